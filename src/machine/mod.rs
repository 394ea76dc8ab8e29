//! The hardware that a call runs on, and how much of it the call may use.

pub mod system;

use crate::arith::simd::Backend;
use crate::cost::MEASURED;
use crate::error::{Error, Result};
use crate::names::Kernel;
use crate::options::Options;

/// Assumed where the system does not tell.
const FALLBACK_MEMORY: f64 = (4u64 << 30) as f64;
/// Code, tables and buffers.
const PROGRAM_BYTES: f64 = (8u64 << 20) as f64;
/// The used part of a stack, and what the allocator keeps for the thread.
const THREAD_BYTES: f64 = (256u64 << 10) as f64;

#[derive(Clone, Copy, Debug)]
pub struct Machine {
    pub backend: Backend,
    /// The time of vector code, relative to AVX-512.
    pub slowdown: f64,
    /// These all take memory.
    pub threads: usize,
    /// Only these save time.
    pub cores: usize,
    /// The bytes that the work itself may take.
    pub memory: f64,
    /// The same with what the program and its threads take, which is what the user limits.
    pub memory_limit: f64,
    pub max_seconds: f64,
}

impl Machine {
    /// What shards plan for, so that they agree whatever they run on.
    pub const REFERENCE: Self = Self {
        backend: Backend::PORTABLE,
        slowdown: 1.0,
        threads: 1,
        cores: 1,
        memory: (1u64 << 40) as f64,
        memory_limit: (1u64 << 40) as f64,
        max_seconds: f64::MAX,
    };

    pub fn new(options: &Options) -> Result<Self> {
        let threads = rayon::current_num_threads();
        let memory_limit = memory_limit(options.memory, threads);
        // A limit that the program alone nearly fills can only be meant for the work.
        let overhead = (PROGRAM_BYTES + THREAD_BYTES * threads as f64)
            .min((memory_limit - 2.0 * PROGRAM_BYTES).max(0.0));
        let limits = Self {
            threads,
            cores: threads.min(system::cores()),
            memory: memory_limit - overhead,
            memory_limit,
            max_seconds: options.max_time.as_secs_f64(),
            ..Self::REFERENCE
        };
        let missing =
            || Error::InvalidInput(format!("this CPU cannot run the {} kernel", options.kernel));
        Ok(limits.with_backend(Backend::named(options.kernel).ok_or_else(missing)?))
    }

    fn with_backend(self, backend: Backend) -> Self {
        let slowdown = match backend.kernel() {
            Kernel::Avx512 => 1.0,
            Kernel::Avx2 | Kernel::Neon => MEASURED.avx2_slowdown,
            Kernel::Auto | Kernel::Portable => MEASURED.portable_slowdown,
        };
        Self {
            backend,
            slowdown,
            ..self
        }
    }

    /// The same machine on other code, if this CPU runs any.
    pub fn with_other_kernel(self) -> Option<Self> {
        let is_other = |backend: &Backend| backend.kernel() != self.backend.kernel();
        let other = [Backend::PORTABLE, Backend::best()]
            .into_iter()
            .find(is_other)?;
        Some(self.with_backend(other))
    }

    pub fn allows(&self, seconds: f64, bytes: f64) -> bool {
        seconds <= self.max_seconds && bytes <= self.memory
    }
}

/// The bytes that a call may plan with.
pub fn memory_limit(asked: Option<u64>, threads: usize) -> f64 {
    match (asked, system::allowed_memory(threads)) {
        // Asking for more than exists would only end in a kill.
        (Some(asked), Some(allowed)) => (asked as f64).min(0.95 * allowed),
        (Some(asked), None) => asked as f64,
        (None, allowed) => 0.75 * allowed.unwrap_or(FALLBACK_MEMORY),
    }
}
