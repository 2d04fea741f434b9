//! The run-time options, as flags of `kl1c run` and as words of `KL1_OPTIONS`.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::str::FromStr;

use crate::limits::{Allowance, default_heap_bytes};

const DEFAULT_NURSERY_BYTES: u64 = 512 << 10;
const STRESS_NURSERY_BYTES: u64 = 256;
const MAX_NURSERY_BYTES: u64 = 256 << 20;
const MAX_HEAP_BYTES: u64 = 1 << 42;
const DEFAULT_DISPLACED_PERCENTAGE: u32 = 50;

/// The order in which ready goals of one priority run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Schedule {
    /// Depth first, but the oldest goals get a turn after each long time slice.
    #[default]
    Fair,
    /// Depth first, with no time slice.
    Depth,
    /// A goal makes this many reductions, and what is left of it goes to the back of the queue.
    Bounded(u32),
    /// A goal chosen at random makes a random number of reductions. This is the seed.
    Random(u64),
    /// Depth first as in PDSS, with a share of the calls put off.
    Displacing {
        /// The most reductions in a turn. What is left of the goal then stays at the head.
        depth: u32,
        /// The percentage of calls that go to the back of the queue.
        rate: u32,
        /// The seed of that choice.
        seed: u32,
    },
}

impl Schedule {
    /// What PDSS calls breadth first, and what Ueda's system does by default.
    pub const BREADTH_FIRST: Schedule = Schedule::Bounded(100);

    /// The schedule of PDSS's option `-d`, `-b` or `-r`, if these operands suit it.
    pub fn of_pdss(letter: char, operands: &[u32]) -> Option<Schedule> {
        let operand = |index: usize, default: u32| operands.get(index).copied().unwrap_or(default);
        match (letter, operands) {
            ('d', []) => Some(Schedule::Depth),
            ('d', &[depth @ (1..)]) => Some(Schedule::Displacing { depth, rate: 0, seed: 0 }),
            ('b', []) => Some(Schedule::BREADTH_FIRST),
            ('b', &[depth @ (1..)]) => Some(Schedule::Bounded(depth)),
            ('r', [] | [..=100] | [..=100, _] | [..=100, _, (1..)]) => Some(Schedule::Displacing {
                rate: operand(0, DEFAULT_DISPLACED_PERCENTAGE),
                seed: operand(1, 1),
                depth: operand(2, u32::MAX),
            }),
            _ => None,
        }
    }
}

impl FromStr for Schedule {
    type Err = String;

    fn from_str(text: &str) -> Result<Schedule, String> {
        let schedule = match text.split_once(':').unwrap_or((text, "")) {
            ("fair", "") => Some(Schedule::Fair),
            ("depth", "") => Some(Schedule::Depth),
            ("breadth", "") => Some(Schedule::Bounded(1)),
            ("bounded", bound) => bound.parse().ok().filter(|&n| n > 0).map(Schedule::Bounded),
            ("random", seed) => seed.parse().ok().map(Schedule::Random),
            _ => None,
        };
        schedule.ok_or_else(|| {
            format!("`{text}` is no schedule: use fair, depth, bounded:N, breadth or random:SEED")
        })
    }
}

/// How a machine runs.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// `--heap`: the size of the nursery in bytes.
    pub heap: Option<u64>,
    /// `--max-heap`: the most live data in bytes.
    pub max_heap: Option<u64>,
    /// `--schedule`.
    pub schedule: Schedule,
    /// `--stats`: print counts when the run ends.
    pub stats: bool,
    /// `--trace`: print each step.
    pub trace: bool,
    /// `--workers`: how many machines share the work.
    pub workers: Option<usize>,
    /// `--gc-stress`: collect all the time, and verify the heap.
    pub gc_stress: bool,
    /// `--network`: the file in which to draw the goals at a deadlock.
    pub network: Option<PathBuf>,
}

impl Options {
    /// The options in `KL1_OPTIONS`.
    pub fn from_environment() -> Result<Options, String> {
        let mut options = Options::default();
        let text = std::env::var_os("KL1_OPTIONS").unwrap_or_default();
        let mut words = text.as_bytes().split(u8::is_ascii_whitespace).filter(|it| !it.is_empty());
        while let Some(word) = words.next() {
            options.set(word, &mut words).map_err(|why| format!("in KL1_OPTIONS: {why}"))?;
        }
        Ok(options)
    }

    fn set<'a>(
        &mut self,
        word: &'a [u8],
        rest: &mut impl Iterator<Item = &'a [u8]>,
    ) -> Result<(), String> {
        let mut parts = word.splitn(2, |&byte| byte == b'=');
        let (name, given) = (String::from_utf8_lossy(parts.next().unwrap_or(word)), parts.next());
        let mut bytes = || given.or_else(|| rest.next()).ok_or(format!("`{name}` needs a value"));
        let mut value = || bytes().map(String::from_utf8_lossy);
        match (&*name, given) {
            ("--heap", _) => self.heap = Some(parse_size(&value()?)?),
            ("--max-heap", _) => self.max_heap = Some(parse_size(&value()?)?),
            ("--schedule", _) => self.schedule = value()?.parse()?,
            ("--workers", _) => self.workers = Some(parse_workers(&value()?)?),
            ("--network", _) => self.network = Some(OsStr::from_bytes(bytes()?).into()),
            ("--stats", None) => self.stats = true,
            ("--trace", None) => self.trace = true,
            ("--gc-stress", None) => self.gc_stress = true,
            _ => {
                let word = String::from_utf8_lossy(word);
                return Err(format!(
                    "unknown option `{word}`: there are --heap, --max-heap, --schedule, --stats, \
                     --trace, --network, --workers and --gc-stress"
                ));
            }
        }
        Ok(())
    }

    /// Takes the options that lead the arguments of a program compiled by KLIC, up to the first
    /// that is none or to `--`. KLIC counts the heap in words.
    pub fn take_klic_options(&mut self, arguments: &mut Vec<Vec<u8>>) -> Result<(), String> {
        while let Some([b'-', letter, attached @ ..]) = arguments.get(1).cloned().as_deref() {
            let takes_value = b"hHap".contains(letter);
            let is_flag = b"gst-".contains(letter) && attached.is_empty();
            if !takes_value && !is_flag {
                break;
            }
            arguments.remove(1);
            let value = match attached {
                [] if takes_value && arguments.len() > 1 => arguments.remove(1),
                _ => attached.to_vec(),
            };
            let value = String::from_utf8_lossy(&value);
            let bytes = || parse_size(&value).map(|words| words.saturating_mul(8));
            match letter {
                b'-' => break,
                // The heap grows by itself, and a nursery beyond the cache is slower.
                b'h' => _ = bytes()?,
                b'H' => self.max_heap = Some(bytes()?),
                b'a' => _ = value.parse::<f64>().map_err(|_| format!("`{value}` is no ratio"))?,
                b'p' => self.workers = Some(parse_workers(&value)?),
                b't' => self.trace = true,
                _ => self.stats = true,
            }
        }
        Ok(())
    }

    pub(crate) fn nursery_bytes(&self) -> u64 {
        let default = if self.gc_stress { STRESS_NURSERY_BYTES } else { DEFAULT_NURSERY_BYTES };
        self.heap.unwrap_or(default).min(MAX_NURSERY_BYTES).min(self.heap_allowance().most_bytes())
    }

    /// The limit that the user gives holds for each worker. The default one is shared among them.
    pub(crate) fn heap_allowance(&self) -> Allowance {
        let workers = self.worker_count();
        match self.max_heap {
            Some(bytes) => Allowance::fixed(bytes.min(MAX_HEAP_BYTES)),
            None => Allowance::shared(default_heap_bytes(workers).min(MAX_HEAP_BYTES), workers),
        }
    }

    pub(crate) fn worker_count(&self) -> usize {
        self.workers.unwrap_or(1)
    }
}

/// Reads a size such as `4096`, `512k`, `64m` or `2g`.
pub fn parse_size(text: &str) -> Result<u64, String> {
    let lower = text.to_ascii_lowercase();
    let number = lower.trim_end_matches(['k', 'm', 'g', 'i', 'b']);
    let shift = match &lower[number.len()..] {
        "" | "b" => Some(0),
        "k" | "kb" | "kib" => Some(10),
        "m" | "mb" | "mib" => Some(20),
        "g" | "gb" | "gib" => Some(30),
        _ => None,
    };
    let size =
        number.parse::<u64>().ok().zip(shift).and_then(|(n, shift)| n.checked_mul(1 << shift));
    size.filter(|&size| size > 0).ok_or(format!("`{text}` is no size: write 4096, 512k, 64m or 2g"))
}

/// Reads a number of workers.
pub fn parse_workers(text: &str) -> Result<usize, String> {
    let count = text.parse().ok().filter(|count| (1..=256).contains(count));
    count.ok_or(format!("`{text}` is no number of workers: write one from 1 to 256"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_take_a_suffix() {
        assert_eq!(parse_size("64M"), Ok(64 << 20));
        assert!(parse_size("0").is_err() && parse_size("lots").is_err());
    }

    #[test]
    fn klic_options_end_at_two_dashes() {
        let mut arguments = ["p", "-h", "32m", "-H1k", "--", "-s"].map(Vec::from).to_vec();
        let mut options = Options::default();
        options.take_klic_options(&mut arguments).unwrap();
        assert_eq!(arguments, ["p", "-s"].map(Vec::from));
        assert_eq!((options.max_heap, options.stats), (Some(8192), false));
    }
}
