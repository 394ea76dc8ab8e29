//! The resources a call may use.

use std::fs::read_to_string;
use std::path::Path;

use crate::arith::simd::Backend;
use crate::error::Result;
use crate::options::{Kernel, Options};

/// Assumed where the system does not tell.
const FALLBACK_MEMORY: f64 = (4u64 << 30) as f64;
/// Fixed and small, so that memory does not grow with `m`.
const ALLOWANCE: f64 = (24u64 << 20) as f64;
/// The address space that glibc sets aside for each thread's heap.
const ARENA_BYTES: f64 = (64u64 << 20) as f64;

#[derive(Clone, Copy, Debug)]
pub struct Machine {
    pub backend: Backend,
    /// The time of vector code, relative to AVX-512.
    pub slowdown: f64,
    pub threads: usize,
    /// In bytes.
    pub memory: f64,
    pub max_seconds: f64,
    /// A job holds a snapshot beside each unit's own memory.
    pub unit_copies: f64,
    /// Bytes that a method may spend on holding many primes at once. A job gets none, since its
    /// primes must be independent.
    pub allowance: f64,
}

impl Machine {
    pub fn new(options: &Options) -> Result<Self> {
        let backend = options.kernel.backend()?;
        let threads = rayon::current_num_threads();
        let allowed = allowed_memory(threads);
        let memory = match (options.memory, allowed) {
            // Asking for more than exists would only end in a kill.
            (Some(asked), Some(allowed)) => (asked as f64).min(0.95 * allowed),
            (Some(asked), None) => asked as f64,
            (None, allowed) => 0.75 * allowed.unwrap_or(FALLBACK_MEMORY),
        };
        Ok(Self {
            backend,
            slowdown: match Kernel::of(backend) {
                Kernel::Avx512 => 1.0,
                Kernel::Avx2 => 1.6,
                _ => 4.0,
            },
            threads,
            memory,
            max_seconds: options.max_time.as_secs_f64(),
            unit_copies: if options.job.is_some() { 2.0 } else { 1.0 },
            allowance: if options.job.is_some() {
                0.0
            } else {
                ALLOWANCE.min(memory / 4.0)
            },
        })
    }

    pub fn allows(&self, seconds: f64, bytes: f64) -> bool {
        seconds <= self.max_seconds && bytes <= self.memory
    }

    /// What shards plan for, so that they agree whatever they run on.
    pub const REFERENCE: Self = Self {
        backend: Backend::PORTABLE,
        slowdown: 1.0,
        threads: 1,
        memory: (1u64 << 40) as f64,
        max_seconds: f64::MAX,
        unit_copies: 2.0,
        allowance: 0.0,
    };
}

/// The least of the physical memory, the cgroup limits and the resource limits.
fn allowed_memory(threads: usize) -> Option<f64> {
    let limits = [physical_memory(), cgroup_limit(), resource_limit(threads)];
    limits.into_iter().flatten().reduce(f64::min)
}

#[cfg(unix)]
fn physical_memory() -> Option<f64> {
    // SAFETY: sysconf only reads its argument.
    let [pages, size] =
        [libc::_SC_PHYS_PAGES, libc::_SC_PAGESIZE].map(|name| unsafe { libc::sysconf(name) });
    (pages > 0 && size > 0).then_some(pages as f64 * size as f64)
}

#[cfg(not(unix))]
fn physical_memory() -> Option<f64> {
    None
}

fn cgroup_limit() -> Option<f64> {
    cgroup_limit_under(
        Path::new("/sys/fs/cgroup"),
        &read_to_string("/proc/self/cgroup").ok()?,
    )
}

/// Every ancestor of a group limits it too. Lines of `membership` are `id:controllers:path`.
fn cgroup_limit_under(root: &Path, membership: &str) -> Option<f64> {
    let limit = |line: &str| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (mount, file) = match controllers {
            "" => (root.to_owned(), "memory.max"),
            _ if controllers.split(',').any(|c| c == "memory") => {
                (root.join("memory"), "memory.limit_in_bytes")
            }
            _ => return None,
        };
        let read = |group: &Path| {
            read_to_string(mount.join(group).join(file))
                .ok()?
                .trim()
                .parse()
                .ok()
        };
        let ancestors = Path::new(group.trim_start_matches('/')).ancestors();
        ancestors.filter_map(read).reduce(f64::min)
    };
    membership.lines().filter_map(limit).reduce(f64::min)
}

/// What `ulimit -v` and `ulimit -d` leave.
fn resource_limit(threads: usize) -> Option<f64> {
    let field = |text: &str, name: &str| -> Option<f64> {
        let rest = text.lines().find_map(|line| line.strip_prefix(name))?;
        rest.split_whitespace().next()?.parse().ok()
    };
    let limits = read_to_string("/proc/self/limits").ok()?;
    let left = |limit, usage, reserve: f64| {
        let limit = field(&limits, limit)?;
        let used = 1024.0 * field(&read_to_string("/proc/self/status").ok()?, usage)?;
        // Heaps that are not mapped yet still may be, if there is room.
        Some(
            (limit - used)
                .min(limit - reserve)
                .max((limit - used) / 4.0),
        )
    };
    let address_space = left("Max address space", "VmSize:", threads as f64 * ARENA_BYTES);
    let data = left("Max data size", "VmData:", 0.0);
    address_space.into_iter().chain(data).reduce(f64::min)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_ancestor_limits_a_cgroup() {
        let root = tempfile::tempdir().unwrap();
        for (file, limit) in [
            ("a/memory.max", "5000\n"),
            ("a/b/memory.max", "max\n"),
            ("memory/old/memory.limit_in_bytes", "700\n"),
        ] {
            let path = root.path().join(file);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, limit).unwrap();
        }
        assert_eq!(cgroup_limit_under(root.path(), "0::/a/b\n"), Some(5000.0));
        assert_eq!(
            cgroup_limit_under(root.path(), "3:cpu:/a\n4:memory:/old\n"),
            Some(700.0)
        );
        assert_eq!(cgroup_limit_under(root.path(), "0::/\n"), None);
    }
}
