//! Non-blocking messages to and from neighbouring ranks, with buffers made once.

use mpi::ffi;
use std::cell::{RefCell, RefMut};
use std::rc::Rc;

use super::Comm;

/// The most fields that one message carries.
const MAX_FIELDS: usize = 4;

/// What passes between this rank and one other. Both list their positions in the same order.
pub struct Link {
    pub rank: usize,
    pub send: Vec<u32>,
    pub receive: Vec<u32>,
}

pub struct Exchange {
    comm: Rc<Comm>,
    links: Vec<Link>,
    buffers: RefCell<Buffers>,
}

struct Buffers {
    outgoing: Vec<Vec<f64>>,
    incoming: Vec<Vec<f64>>,
    requests: Vec<ffi::MPI_Request>,
}

/// Messages under way. It holds the buffers, and waits for MPI before it lets go of them.
pub struct InFlight<'a> {
    exchange: &'a Exchange,
    buffers: RefMut<'a, Buffers>,
}

impl Exchange {
    /// A link to this rank itself is a copy, delivered in its turn among the others.
    pub fn new(comm: Rc<Comm>, links: Vec<Link>) -> Self {
        let buffer = |positions: &[u32]| vec![0.0; MAX_FIELDS * positions.len()];
        let buffers = Buffers {
            outgoing: links.iter().map(|link| buffer(&link.send)).collect(),
            incoming: links.iter().map(|link| buffer(&link.receive)).collect(),
            requests: Vec::with_capacity(2 * links.len()),
        };
        Self { comm, links, buffers: RefCell::new(buffers) }
    }

    pub fn links(&self) -> &[Link] {
        &self.links
    }

    pub fn start(&self, fields: &[&mut [f64]]) -> InFlight<'_> {
        let mut buffers = self.buffers.borrow_mut();
        let Buffers { outgoing, incoming, requests } = &mut *buffers;
        for ((link, outgoing), incoming) in self.links.iter().zip(outgoing).zip(incoming) {
            let outgoing = &mut outgoing[..fields.len() * link.send.len()];
            let incoming = &mut incoming[..fields.len() * link.receive.len()];
            for (field, packed) in fields.iter().zip(outgoing.chunks_mut(link.send.len().max(1))) {
                for (value, &position) in packed.iter_mut().zip(&link.send) {
                    *value = field[position as usize];
                }
            }
            if link.rank == self.comm.rank() {
                incoming.copy_from_slice(outgoing);
                continue;
            }
            self.comm.count(|traffic| {
                traffic.messages += 1;
                traffic.bytes += size_of_val(outgoing) as u64;
            });
            // SAFETY: the buffers stay borrowed by the `InFlight`, whose drop waits for both.
            unsafe {
                let (rank, comm, double) = (link.rank as i32, self.comm.raw(), ffi::RSMPI_DOUBLE);
                let [mut receive, mut send] = [ffi::RSMPI_REQUEST_NULL; 2];
                let (into, count) = (incoming.as_mut_ptr().cast(), incoming.len() as i32);
                ffi::MPI_Irecv(into, count, double, rank, 0, comm, &mut receive);
                let (from, count) = (outgoing.as_ptr().cast(), outgoing.len() as i32);
                ffi::MPI_Isend(from, count, double, rank, 0, comm, &mut send);
                requests.extend([receive, send]);
            }
        }
        InFlight { exchange: self, buffers }
    }
}

impl InFlight<'_> {
    /// Sets each receiving position to `merge(its value, the value received)`, link by link.
    pub fn finish(mut self, fields: &mut [&mut [f64]], merge: impl Fn(f64, f64) -> f64) {
        self.wait();
        for (link, incoming) in self.exchange.links.iter().zip(&self.buffers.incoming) {
            for (field, packed) in fields.iter_mut().zip(incoming.chunks(link.receive.len().max(1)))
            {
                for (&value, &position) in packed.iter().zip(&link.receive) {
                    field[position as usize] = merge(field[position as usize], value);
                }
            }
        }
    }

    fn wait(&mut self) {
        let requests = &mut self.buffers.requests;
        if !requests.is_empty() {
            // SAFETY: these are the live requests that `start` made.
            self.exchange.comm.waiting(|| unsafe {
                let count = requests.len() as i32;
                ffi::MPI_Waitall(count, requests.as_mut_ptr(), ffi::RSMPI_STATUSES_IGNORE);
            });
            requests.clear();
        }
    }
}

impl Drop for InFlight<'_> {
    fn drop(&mut self) {
        self.wait();
    }
}
