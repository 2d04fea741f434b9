# The everyday commands. Each installs the system packages that it lacks, and says so.

CARGO ?= cargo
KL1C := $(or $(CARGO_TARGET_DIR),target)/release/kl1c
# How long `make test-long` goes on making up programs.
TEST_SECONDS ?= 600
# How long `make fuzz` runs each target.
FUZZ_SECONDS ?= 1200
# `FEATURES=mpi` builds, tests and checks the runtime for MPI too.
FEATURES ?=

.PHONY: build demo test test-long bench lint dist fuzz

# The optimised compiler.
build:
	@scripts/install-packages build $(FEATURES)
	$(CARGO) build --release --locked --features "$(FEATURES)"

# Compiles an example and runs it.
demo: build
	$(KL1C) -O2 examples/primes.kl1 -o $(dir $(KL1C))primes
	$(dir $(KL1C))primes

test:
	@scripts/install-packages build test $(FEATURES)
	$(CARGO) test --workspace --locked --features "$(FEATURES)" --no-fail-fast

# Checks both back ends against the reference interpreter, on programs from a new seed.
test-long:
	@scripts/install-packages build
	KL1C_TEST_SECONDS=$(TEST_SECONDS) $(CARGO) test --locked --test differential -- --ignored --nocapture long

# Times the benchmarks against plain C, and against KLIC if `klic` is on the PATH.
bench:
	@scripts/install-packages build
	$(CARGO) bench --locked --bench compare

lint:
	@scripts/install-packages build lint $(FEATURES)
	$(CARGO) fmt --all --check
	$(CARGO) clippy --workspace --all-targets --locked --features "$(FEATURES)" -- -D warnings

# The release archive, which is tried once it is made.
dist:
	@scripts/install-packages build $(FEATURES)
	$(CARGO) build --release --locked --features "$(FEATURES)" --bin kl1c --example manual
	archive=$$(dist/pack $(dir $(KL1C))) && dist/try "$$archive" && echo "Made $$archive"

# Fuzzes the reader and the front end.
fuzz:
	@scripts/install-packages fuzz
	fuzz/run $(FUZZ_SECONDS)
