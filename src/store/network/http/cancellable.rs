//! Connections whose waits for input end when their work is [cancelled](crate::store::cancel).

use std::time::Instant;

use ureq::unversioned::transport::{Buffers, ConnectionDetails, Connector, NextTimeout, Transport};

use crate::store::cancel;

/// Makes each connection a [`CancellableTransport`].
#[derive(Debug)]
pub struct Cancellable;

/// A connection that waits in short steps.
#[derive(Debug)]
pub struct CancellableTransport<Inner>(Inner);

impl<Inner: Transport> Connector<Inner> for Cancellable {
    type Out = CancellableTransport<Inner>;

    fn connect(
        &self,
        _: &ConnectionDetails,
        inner: Option<Inner>,
    ) -> Result<Option<Self::Out>, ureq::Error> {
        Ok(inner.map(CancellableTransport))
    }
}

impl<Inner: Transport> Transport for CancellableTransport<Inner> {
    fn buffers(&mut self) -> &mut dyn Buffers {
        self.0.buffers()
    }

    fn transmit_output(&mut self, count: usize, timeout: NextTimeout) -> Result<(), ureq::Error> {
        self.0.transmit_output(count, timeout)
    }

    fn await_input(&mut self, timeout: NextTimeout) -> Result<bool, ureq::Error> {
        let (start, whole) = (Instant::now(), timeout.for_read());
        loop {
            cancel::check();
            let left = (*whole.after).saturating_sub(start.elapsed());
            let after = left.min(cancel::POLL).into();
            match self.0.await_input(NextTimeout { after, ..whole }) {
                Err(ureq::Error::Timeout(_)) if left > cancel::POLL => {}
                outcome => return outcome,
            }
        }
    }

    fn is_open(&mut self) -> bool {
        self.0.is_open()
    }

    fn is_tls(&self) -> bool {
        self.0.is_tls()
    }
}
