//! An output that never blocks its writers. What a stalled reader leaves no room for is dropped.

use std::{
    io::{self, Write},
    sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError},
    thread,
    time::Duration,
};

const CAPACITY: usize = 2 << 20;
/// Lines gather for this long, so that a busy sidecar makes few system calls.
const GATHER: Duration = Duration::from_millis(10);

#[derive(Clone)]
pub struct Output(Arc<(Mutex<Queue>, Condvar)>);

#[derive(Default)]
struct Queue {
    bytes: Vec<u8>,
    /// The thread has taken or will take what is queued, so it needs no waking.
    is_busy: bool,
}

impl Output {
    /// `on_lost` is told how many lines a failed write held.
    pub fn start(
        mut sink: impl Write + Send + 'static,
        on_lost: impl Fn(u64) + Send + 'static,
    ) -> io::Result<Self> {
        let output = Self(Arc::default());
        let own = output.clone();
        thread::Builder::new()
            .name("output".into())
            .spawn(move || {
                let mut batch = Vec::new();
                loop {
                    let mut queue = own.lock();
                    if queue.bytes.is_empty() {
                        queue.is_busy = false;
                        own.0.1.notify_all();
                        queue = own
                            .0
                            .1
                            .wait_while(queue, |queue| !queue.is_busy)
                            .unwrap_or_else(PoisonError::into_inner);
                    }
                    std::mem::swap(&mut queue.bytes, &mut batch);
                    drop(queue);
                    if sink.write_all(&batch).and_then(|()| sink.flush()).is_err() {
                        on_lost(batch.iter().filter(|byte| **byte == b'\n').count() as u64);
                    }
                    batch.clear();
                    batch.shrink_to(CAPACITY);
                    thread::sleep(GATHER);
                }
            })?;
        Ok(output)
    }

    fn lock(&self) -> MutexGuard<'_, Queue> {
        self.0.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Queues a whole line, or says that it was dropped.
    pub fn send(&self, line: &[u8]) -> bool {
        let mut queue = self.lock();
        if queue.bytes.len() >= CAPACITY {
            return false;
        }
        queue.bytes.extend_from_slice(line);
        if !std::mem::replace(&mut queue.is_busy, true) {
            self.0.1.notify_all();
        }
        true
    }

    pub fn drain(&self, longest: Duration) {
        drop(
            self.0
                .1
                .wait_timeout_while(self.lock(), longest, |queue| queue.is_busy),
        );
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
