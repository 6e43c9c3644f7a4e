//! Writes a large file with three threads at work: one fills buffers, one hands them to the
//! kernel, and one keeps the disk writing.

use std::fs::File;
use std::io::{self, Write};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::thread::{Scope, ScopedJoinHandle};

const BUFFER_BYTES: usize = 1 << 20;
const BUFFERS: usize = 4;
const SYNC_EVERY_BYTES: u64 = 32 << 20;

/// A [`Write`] whose calls only fill buffers. Its threads end with `scope`.
pub struct BackgroundWriter<'scope> {
    file: &'scope File,
    filling: Vec<u8>,
    full: SyncSender<Vec<u8>>,
    /// Each buffer comes back with how its write went.
    returned: Receiver<io::Result<Vec<u8>>>,
    under_way: usize,
    syncing: ScopedJoinHandle<'scope, io::Result<()>>,
}

impl<'scope> BackgroundWriter<'scope> {
    /// Starts the threads. `progress` is told how many bytes are written.
    pub fn start(
        scope: &'scope Scope<'scope, '_>,
        mut file: &'scope File,
        progress: impl Fn(u64) + Send + 'scope,
    ) -> Self {
        let (full, to_write) = mpsc::sync_channel::<Vec<u8>>(BUFFERS);
        let (written, returned) = mpsc::channel();
        let (start_sync, syncs) = mpsc::sync_channel(1);
        let syncing = scope.spawn(move || syncs.iter().try_for_each(|()| file.sync_data()));
        scope.spawn(move || {
            let mut total = 0;
            for buffer in to_write {
                let (outcome, before) = (file.write_all(&buffer), total);
                total += buffer.len() as u64;
                if before / SYNC_EVERY_BYTES != total / SYNC_EVERY_BYTES {
                    let _ = start_sync.try_send(());
                }
                progress(total);
                let _ = written.send(outcome.map(|()| buffer));
            }
        });
        Self {
            file,
            filling: Vec::new(),
            full,
            returned,
            under_way: 0,
            syncing,
        }
    }

    /// Puts what has been flushed on disk.
    pub fn sync(self) -> io::Result<()> {
        drop(self.full);
        self.syncing.join().map_err(|_| stopped())??;
        self.file.sync_all()
    }

    fn send(&mut self) -> io::Result<()> {
        let next = match self.under_way {
            BUFFERS => self.take_back()?,
            _ => Vec::new(),
        };
        let buffer = std::mem::replace(&mut self.filling, next);
        self.under_way += 1;
        self.full.send(buffer).map_err(|_| stopped())
    }

    fn take_back(&mut self) -> io::Result<Vec<u8>> {
        self.under_way -= 1;
        let mut buffer = self.returned.recv().map_err(|_| stopped())??;
        buffer.clear();
        Ok(buffer)
    }
}

fn stopped() -> io::Error {
    io::Error::other("the writing thread has stopped")
}

impl Write for BackgroundWriter<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.filling.len() == BUFFER_BYTES {
            self.send()?;
        }
        let count = bytes.len().min(BUFFER_BYTES - self.filling.len());
        self.filling.extend_from_slice(&bytes[..count]);
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.send()?;
        while self.under_way > 0 {
            self.take_back()?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn write_through(file: &File, content: &[u8]) -> io::Result<()> {
        std::thread::scope(|scope| {
            let mut writer = BackgroundWriter::start(scope, file, |_| ());
            content
                .chunks(70_001)
                .try_for_each(|piece| writer.write_all(piece))?;
            writer.flush()?;
            writer.sync()
        })
    }

    #[test]
    fn the_bytes_arrive_in_order_or_the_failure_is_reported() {
        let content: Vec<u8> = (0..2_000_000u32).flat_map(u32::to_le_bytes).collect();
        let full = File::options().write(true).open("/dev/full").unwrap();
        for size in [1, BUFFER_BYTES, content.len()] {
            let file = tempfile::NamedTempFile::new().unwrap();
            write_through(file.as_file(), &content[..size]).unwrap();
            assert!(std::fs::read(file.path()).unwrap() == content[..size]);
            let failure = write_through(&full, &content[..size]).unwrap_err();
            assert_eq!(failure.kind(), io::ErrorKind::StorageFull);
        }
    }
}
