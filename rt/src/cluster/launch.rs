//! Finds out from the environment whether a launcher has started this process as one of several.
//!
//! Such a process must join the others or say why it cannot. Left alone, each would run the whole
//! program. A process that it starts in turn inherits the launcher's variables but is no rank, so
//! it is left a mark by which to know that.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

/// What the user sets to `ignore` so that each process runs a program of its own.
const CHOICE: &str = "KL1_LAUNCHER";
/// Holds the identity of the place in a launch that a parent of this process has taken.
const MARK: &str = "KL1_RANK_TAKEN";

/// The number of ranks, as the `mpirun` of Open MPI, MPICH or MVAPICH gives it.
const SIZES: [&str; 3] = ["OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE"];
/// The rank, as PMIx and PMI give it. They need not give the number of ranks.
const RANKS: [&str; 3] = ["PMIX_RANK", "PMI_RANK", "PMI_ID"];
/// What else tells one launch from another.
const NAMES: [&str; 6] =
    ["PMIX_NAMESPACE", "PMI_FD", "PMI_PORT", "SLURM_JOB_ID", "SLURM_STEP_ID", "SLURM_PROCID"];
/// Slurm gives the numbers from here on to the steps that hold a job's script or its shell.
const FIRST_SPECIAL_STEP: u64 = 0xffff_fff0;

/// What a launcher has said about the processes that it started.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Launch {
    /// There are several.
    Several(Launcher),
    /// This is the first, and there may be no other.
    FirstOfSome,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Launcher {
    Mpi,
    Slurm,
}

/// Why a process is not in touch with the others of its launch.
#[derive(Clone, Copy)]
pub(super) enum Obstacle {
    #[cfg(not(feature = "mpi"))]
    NoMpi,
    /// MPI has made a world of this process alone.
    #[cfg(feature = "mpi")]
    NoPeers,
}

/// Looks up a variable of the environment.
type Environment<'a> = &'a dyn Fn(&str) -> Option<String>;

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

/// Names the place that the launcher has given this process.
pub(super) fn identity() -> String {
    identity_in(&variable)
}

fn identity_in(variable: Environment) -> String {
    let values: Vec<_> = SIZES.iter().chain(&RANKS).chain(&NAMES).copied().map(variable).collect();
    format!("{:016x}", FxBuildHasher.hash_one(values))
}

/// Tells the processes that this one starts that its place is taken. MPI must not be running.
pub(super) fn take_place() {
    // SAFETY: No worker has started, and MPI has no threads, so no other reads the environment.
    unsafe { std::env::set_var(MARK, identity()) }
}

impl Launch {
    /// The launch that this process should join, if any.
    pub(super) fn of_this_process() -> Option<Launch> {
        Launch::described_by(&variable)
    }

    fn described_by(variable: Environment) -> Option<Launch> {
        if variable(CHOICE).as_deref() == Some("ignore")
            || variable(MARK).is_some_and(|mark| mark == identity_in(variable))
        {
            return None;
        }
        // `mpirun` may itself run under Slurm, and then it alone knows how many it has started.
        let sizes: Vec<String> = SIZES.into_iter().filter_map(variable).collect();
        if !sizes.is_empty() {
            return sizes.iter().any(|size| size != "1").then_some(Launch::Several(Launcher::Mpi));
        }
        if is_one_of_slurm_s_tasks(variable) {
            return Some(Launch::Several(Launcher::Slurm));
        }
        let is_slurm_s = variable("PMIX_NAMESPACE").is_some_and(|name| name.starts_with("slurm."));
        match RANKS.into_iter().find_map(variable)?.as_str() {
            "0" if is_slurm_s => None,
            "0" => Some(Launch::FirstOfSome),
            _ => Some(Launch::Several(Launcher::Mpi)),
        }
    }

    /// Refuses to run as one copy of several. The first may run, with a warning, when it cannot be
    /// known that there are others, since those will refuse.
    pub(super) fn fall_short(self, obstacle: Obstacle) -> Result<(), String> {
        let (reason, remedy) = match obstacle {
            #[cfg(not(feature = "mpi"))]
            Obstacle::NoMpi => (
                "its kl1c was built without MPI",
                "install kl1c with `--features mpi`, or start one process with `--workers=N`",
            ),
            #[cfg(feature = "mpi")]
            Obstacle::NoPeers => (
                "its MPI library finds no other rank",
                match self {
                    Launch::Several(Launcher::Slurm) => "try `srun --mpi=pmix`, or `mpirun`",
                    _ => "use the `mpirun` of the MPI library that kl1c was built with",
                },
            ),
        };
        let hints = format!(
            "\n  hint: {remedy}\n  hint: with {CHOICE}=ignore each process runs the whole program"
        );
        let launcher = match self {
            Launch::Several(Launcher::Mpi) => "`mpirun` or another launcher",
            Launch::Several(Launcher::Slurm) => "Slurm's `srun`",
            Launch::FirstOfSome => {
                crate::report::complain(&format!(
                    "warning: a PMIx or PMI launcher has started this program, but it runs alone: \
                     {reason}{hints}"
                ));
                return Ok(());
            }
        };
        Err(format!(
            "{launcher} has started several copies of this program, which cannot join in one run: \
             {reason}{hints}"
        ))
    }
}

/// Whether `srun` has started several. A job's script is one process, however many tasks it has.
fn is_one_of_slurm_s_tasks(variable: Environment) -> bool {
    let number = |name| variable(name)?.parse::<u64>().ok();
    let step = number("SLURM_STEP_ID").or_else(|| number("SLURM_STEPID"));
    let is_in_step = step.is_some_and(|step| step < FIRST_SPECIAL_STEP);
    let tasks = number("SLURM_STEP_NUM_TASKS").or(number("SLURM_NTASKS").filter(|_| is_in_step));
    tasks > Some(1) || number("SLURM_PROCID") > Some(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn environment(settings: &str) -> impl Fn(&str) -> Option<String> {
        move |name| {
            let mut pairs = settings.split(' ').filter_map(|setting| setting.split_once('='));
            pairs.find(|&(key, _)| key == name).map(|(_, value)| value.to_owned())
        }
    }

    #[test]
    fn launchers_are_told_by_their_variables() {
        let [mpi, slurm] = [Launcher::Mpi, Launcher::Slurm].map(Launch::Several).map(Some);
        for (settings, launch) in [
            ("", None),
            ("OMPI_COMM_WORLD_SIZE=2 PMIX_RANK=0", mpi),
            ("OMPI_COMM_WORLD_SIZE=2 KL1_LAUNCHER=ignore", None),
            ("OMPI_COMM_WORLD_SIZE=1 PMIX_RANK=0 SLURM_STEP_NUM_TASKS=2", None),
            ("PMI_SIZE=4 PMI_RANK=0", mpi),
            ("PMI_PORT=host:1 PMI_ID=1", mpi),
            ("PMIX_RANK=1", mpi),
            ("PMIX_RANK=0", Some(Launch::FirstOfSome)),
            ("PMIX_RANK=0 PMIX_NAMESPACE=slurm.pmix.7.0 SLURM_STEP_NUM_TASKS=1", None),
            ("PMIX_RANK=0 PMIX_NAMESPACE=slurm.pmix.7.0 SLURM_STEP_NUM_TASKS=2", slurm),
            ("SLURM_NTASKS=2 SLURM_PROCID=0 SLURM_STEP_ID=0", slurm),
            ("SLURM_NTASKS=2 SLURM_PROCID=1", slurm),
            ("SLURM_NTASKS=8 SLURM_PROCID=0 SLURM_STEP_ID=0 SLURM_STEP_NUM_TASKS=1", None),
            ("SLURM_NTASKS=8 SLURM_PROCID=0 SLURM_JOB_ID=7", None),
            ("SLURM_NTASKS=8 SLURM_PROCID=0 SLURM_STEP_ID=4294967290", None),
        ] {
            assert_eq!(Launch::described_by(&environment(settings)), launch, "{settings}");
        }
    }

    #[test]
    fn the_child_of_a_rank_is_no_rank_unless_it_is_launched_anew() {
        let [parent, anew] =
            [0, 1].map(|step| format!("SLURM_STEP_NUM_TASKS=2 SLURM_STEP_ID={step}"));
        let mark = identity_in(&environment(&parent));
        let launch =
            |settings| Launch::described_by(&environment(&format!("{settings} {MARK}={mark}")));
        assert_eq!(launch(&parent), None);
        assert_eq!(launch(&anew), Some(Launch::Several(Launcher::Slurm)));
    }
}
