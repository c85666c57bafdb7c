//! An output that never blocks its writers. What a stalled reader leaves no room for is dropped.

use std::io::{self, Write};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

const CAPACITY: usize = 2 << 20;
/// Lines gather for this long, so that a busy sidecar makes few system calls.
const GATHER: Duration = Duration::from_millis(10);

/// A queue of lines, and a thread that writes them.
#[derive(Clone)]
pub struct Output(Arc<Shared>);

#[derive(Default)]
struct Shared {
    queue: Mutex<Queue>,
    /// Signals each change of `is_busy`.
    changed: Condvar,
}

#[derive(Default)]
struct Queue {
    bytes: Vec<u8>,
    /// The thread has taken or will take what is queued, so it needs no waking.
    is_busy: bool,
}

pub(super) fn count_lines(bytes: &[u8]) -> u64 {
    bytes.iter().filter(|byte| **byte == b'\n').count() as u64
}

impl Output {
    /// `on_lost` is told how many lines a failed write held.
    pub fn start(
        sink: impl Write + Send + 'static,
        on_lost: impl Fn(u64) + Send + 'static,
    ) -> io::Result<Self> {
        let shared = Arc::<Shared>::default();
        let output = Self(shared.clone());
        thread::Builder::new()
            .name("output".into())
            .spawn(move || shared.write_for_ever(sink, on_lost))?;
        Ok(output)
    }

    /// Queues whole lines, or says that they were dropped.
    pub fn send(&self, lines: &[u8]) -> bool {
        let mut queue = self.0.lock();
        if queue.bytes.len() >= CAPACITY {
            return false;
        }
        queue.bytes.extend_from_slice(lines);
        if !queue.is_busy {
            queue.is_busy = true;
            self.0.changed.notify_all();
        }
        true
    }

    /// Waits until all that is queued has been written.
    pub fn drain(&self, longest: Duration) {
        let _queue = self
            .0
            .changed
            .wait_timeout_while(self.0.lock(), longest, |queue| queue.is_busy);
    }
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn write_for_ever(&self, mut sink: impl Write, on_lost: impl Fn(u64)) {
        let mut batch = Vec::new();
        loop {
            std::mem::swap(&mut self.wait_for_lines().bytes, &mut batch);
            if sink.write_all(&batch).and_then(|()| sink.flush()).is_err() {
                on_lost(count_lines(&batch));
            }
            batch.clear();
            batch.shrink_to(CAPACITY);
            thread::sleep(GATHER);
        }
    }

    fn wait_for_lines(&self) -> MutexGuard<'_, Queue> {
        let mut queue = self.lock();
        if !queue.bytes.is_empty() {
            return queue;
        }
        queue.is_busy = false;
        self.changed.notify_all();
        let woken = self.changed.wait_while(queue, |queue| !queue.is_busy);
        woken.unwrap_or_else(PoisonError::into_inner)
    }
}

impl Write for Output {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        self.send(line);
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
