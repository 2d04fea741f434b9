# The everyday commands. Each installs the system packages that it lacks, and says so.

CARGO ?= cargo
KL1C := $(or $(CARGO_TARGET_DIR),target)/release/kl1c
# How long `make test-long` goes on making up programs.
TEST_SECONDS ?= 600
# `FEATURES=mpi` builds, tests and checks the runtime for MPI too.
FEATURES ?=

.PHONY: build demo test test-long bench lint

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
