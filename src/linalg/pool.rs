//! A handle's private threads.

use super::environment;
use crate::error::{Error, ErrorKind};
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::thread::JoinHandle;

pub struct Pool {
    threads: Option<ThreadPool>,
    handles: Vec<JoinHandle<()>>,
    /// A forked child has the pool's memory but none of its threads.
    owner: u32,
}

impl Pool {
    pub fn new(count: usize) -> Result<Self, Error> {
        let mut handles = Vec::new();
        let threads = ThreadPoolBuilder::new()
            .num_threads(count)
            .start_handler(|_| environment::mask_traps())
            .spawn_handler(|thread| {
                handles.push(
                    std::thread::Builder::new()
                        .name(format!("arcline-{}", thread.index()))
                        .spawn(|| thread.run())?,
                );
                Ok(())
            })
            .build()
            .map_err(|cause| {
                Error::new(ErrorKind::Memory, format!("cannot start {count} threads: {cause}"))
            })?;
        Ok(Self { threads: Some(threads), handles, owner: std::process::id() })
    }

    /// The threads, unless they were left behind in a parent process.
    pub fn alive(&self) -> Option<&ThreadPool> {
        self.threads.as_ref().filter(|_| self.owner == std::process::id())
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        let orphaned = self.alive().is_none();
        let (threads, handles) = (self.threads.take(), std::mem::take(&mut self.handles));
        if orphaned {
            // Its locks may be held by threads that no longer exist.
            std::mem::forget((threads, handles));
            return;
        }
        drop(threads);
        // Waiting lets the caller unload the library as soon as the handle is freed.
        for handle in handles {
            let _ = handle.join();
        }
    }
}
