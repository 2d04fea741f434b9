//! What the system allows the process, and how the heaps and stacks of its workers share that.

use std::path::Path;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicU64, Ordering};

/// The stack of a thread that runs goals, where address space is no object, and the least.
const STACK_BYTES: u64 = 256 << 20;
const LEAST_STACK_BYTES: u64 = 8 << 20;
const LEAST_DEPTH_BYTES: u64 = 256 << 10;
/// What a limit on mappings must leave for all but the heaps and the stacks.
const MAPPED_OVERHEAD_BYTES: u64 = 48 << 20;
/// The most that a control group's limit must leave for stacks and code.
const CGROUP_OVERHEAD_BYTES: u64 = 128 << 20;

/// The limits, as they were when the first machine or stack was made.
struct Limits {
    physical: u64,
    cgroup: Option<u64>,
    /// `ulimit -v` and `ulimit -d`. Both count what is mapped, whether or not it is used.
    address_space: Option<u64>,
    data: Option<u64>,
    /// What the lower of those two left for further mappings.
    unmapped: Option<u64>,
}

static LIMITS: LazyLock<Limits> = LazyLock::new(|| {
    let [address_space, data] = [libc::RLIMIT_AS, libc::RLIMIT_DATA].map(|resource| {
        let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: 0 };
        // SAFETY: `limit` is a valid place to write to.
        unsafe { libc::getrlimit(resource, &raw mut limit) };
        (limit.rlim_cur != libc::RLIM_INFINITY).then_some(limit.rlim_cur)
    });
    if address_space.is_some() {
        // Each further arena of the C allocator would map 64 MB.
        // SAFETY: The call only changes a setting.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, 1) };
    }
    // SAFETY: The calls only read settings.
    let [pages, page_bytes] = [libc::_SC_PHYS_PAGES, libc::_SC_PAGESIZE]
        .map(|name| unsafe { libc::sysconf(name) } as u64);
    let left = |limit: u64, field: usize| {
        let sizes = std::fs::read_to_string("/proc/self/statm").unwrap_or_default();
        let mapped = sizes.split(' ').nth(field).and_then(|pages| pages.parse().ok());
        limit.saturating_sub(mapped.unwrap_or(0) * page_bytes)
    };
    let unmapped = [address_space.map(|limit| left(limit, 0)), data.map(|limit| left(limit, 5))];
    let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    Limits {
        physical: pages * page_bytes,
        cgroup: cgroup_limit(Path::new("/sys/fs/cgroup"), &groups),
        address_space,
        data,
        unmapped: unmapped.into_iter().flatten().min(),
    }
});

/// The lowest limit on memory of the control groups in `groups`, which is the text of
/// `/proc/self/cgroup`, and of the groups around them.
fn cgroup_limit(mount: &Path, groups: &str) -> Option<u64> {
    let limits = groups.lines().filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (mount, files) = match controllers {
            "" => (mount.to_owned(), &["memory.max", "memory.high"][..]),
            _ if controllers.split(',').any(|name| name == "memory") => {
                (mount.join("memory"), &["memory.limit_in_bytes"][..])
            }
            _ => return None,
        };
        // In a container the group may be mounted as the root, which is the last of these.
        let folders = Path::new(group.trim_start_matches('/')).ancestors();
        let paths = folders.flat_map(|folder| files.iter().map(move |file| folder.join(file)));
        let read = |path| std::fs::read_to_string(mount.join(path)).ok()?.trim().parse().ok();
        paths.filter_map(read).min()
    });
    limits.min()
}

/// Whether reserving address space costs anything.
pub(crate) fn is_address_space_limited() -> bool {
    LIMITS.address_space.is_some()
}

/// The size of each stack in a process with so many workers. The first worker's is that for one.
pub(crate) fn stack_bytes(workers: usize) -> u64 {
    let limit = LIMITS.address_space.into_iter().chain(LIMITS.data).min().unwrap_or(u64::MAX);
    (limit / 8 / workers as u64).clamp(LEAST_STACK_BYTES, STACK_BYTES)
}

/// How much of its stack a recursion may fill before it is unwound into goal records.
pub(crate) fn depth_bytes(workers: usize) -> u64 {
    let resident = LIMITS.cgroup.unwrap_or(u64::MAX) / 32 / workers as u64;
    (stack_bytes(workers) / 8).min(resident.max(LEAST_DEPTH_BYTES))
}

/// The most that each worker keeps writable for what compiled code allocates without asking.
pub(crate) fn reserve_bytes(workers: usize) -> u64 {
    stack_bytes(workers) / 8 * 3
}

/// The live data that so many workers may hold together, unless the user says otherwise. A major
/// collection copies it, and garbage lies between, so it is a third of the memory. Passing a control
/// group's limit is fatal, so there it is a quarter.
pub(crate) fn default_heap_bytes(workers: usize) -> u64 {
    let overhead = MAPPED_OVERHEAD_BYTES
        + stack_bytes(1)
        + (workers as u64 - 1) * stack_bytes(workers)
        + workers as u64 * reserve_bytes(workers);
    let mappable = LIMITS.unmapped.map(|bytes| bytes.saturating_sub(overhead).max(bytes / 4) / 3);
    let resident = LIMITS.cgroup.map(|limit| (limit - CGROUP_OVERHEAD_BYTES.min(limit / 4)) / 4);
    mappable.into_iter().chain(resident).fold(LIMITS.physical / 3, u64::min)
}

/// What the old generations of this process's heaps take, as far as they share a limit.
static POOLED_BYTES: AtomicU64 = AtomicU64::new(0);

/// One heap's limit on live data.
pub(crate) struct Allowance {
    /// The limit while no other heap has anything, and however much the others have.
    most_bytes: u64,
    least_bytes: u64,
    /// This heap's part of [`POOLED_BYTES`].
    pooled_bytes: u64,
}

impl Allowance {
    /// A limit that holds whatever other heaps do.
    pub(crate) fn fixed(bytes: u64) -> Allowance {
        Allowance { most_bytes: bytes, least_bytes: bytes, pooled_bytes: 0 }
    }

    /// A part of what so many workers share: all that the others leave, and at least half an equal part.
    pub(crate) fn shared(bytes: u64, workers: usize) -> Allowance {
        let least_bytes = if workers == 1 { bytes } else { bytes / (2 * workers as u64) };
        Allowance { most_bytes: bytes, least_bytes, pooled_bytes: 0 }
    }

    pub(crate) fn most_bytes(&self) -> u64 {
        self.most_bytes
    }

    /// Tells the other heaps what this one takes, and returns its limit for the present.
    pub(crate) fn renew(&mut self, used_bytes: u64) -> u64 {
        if self.least_bytes == self.most_bytes {
            return self.most_bytes;
        }
        let own = std::mem::replace(&mut self.pooled_bytes, used_bytes);
        let others = POOLED_BYTES.fetch_add(used_bytes.wrapping_sub(own), Ordering::Relaxed) - own;
        self.most_bytes.saturating_sub(others).max(self.least_bytes)
    }
}

impl Drop for Allowance {
    fn drop(&mut self) {
        self.renew(0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lowest_limit_of_the_enclosing_groups_holds() {
        let mount = tempfile::tempdir().unwrap();
        for (path, text) in [
            ("jobs/memory.max", "3000\n"),
            ("jobs/mine/memory.max", "max\n"),
            ("jobs/other/memory.max", "10\n"),
            ("memory/memory.limit_in_bytes", "2000\n"),
        ] {
            let path = mount.path().join(path);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        assert_eq!(cgroup_limit(mount.path(), "0::/jobs/mine\n"), Some(3000));
        assert_eq!(cgroup_limit(mount.path(), "5:cpu:/jobs\n4:memory:/docker/1f\n"), Some(2000));
        assert_eq!(cgroup_limit(mount.path(), "0::/\n"), None);
    }

    #[test]
    fn a_worker_may_have_what_the_others_leave() {
        let [mut first, mut second] = [(); 2].map(|()| Allowance::shared(1000, 2));
        assert_eq!((first.renew(100), second.renew(0)), (1000, 900));
        assert_eq!((first.renew(950), second.renew(0)), (1000, 250));
        drop(first);
        assert_eq!(second.renew(0), 1000);
    }
}
