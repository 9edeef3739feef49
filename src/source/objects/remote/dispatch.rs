//! The download list. It merges neighbouring ranges, whichever threads asked for them, retries what
//! may pass, and drops what nobody waits for, even in mid-transfer.

use std::collections::VecDeque;
use std::hash::{BuildHasher, RandomState};
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::{Duration, Instant};

use crossbeam::channel::Sender;
use object_store::path::Path;
use object_store::{GetOptions, GetRange, ObjectStore};
use tokio::runtime::Runtime;
use tokio::sync::Semaphore;
use tokio::time::sleep;

use super::transport::{Fault, failed, root_cause};
use crate::source::interest::POLL;
use crate::source::objects::{Answer, Ask, Part, Piece, digest};

const CONNECTIONS: usize = 32;
/// How long a range waits for its neighbours to be asked for.
const GATHERING: Duration = Duration::from_millis(1);
/// Reading across a gap of this size is cheaper than another request.
const GAP_BYTES_MAX: u64 = 16 << 10;
/// Larger requests would leave connections idle, and delay their first parts.
const MERGED_BYTES_MAX: u64 = 2 << 20;
const ATTEMPTS: u32 = 8;
const ATTEMPTS_TO_CONNECT: u32 = 4;
const FIRST_PAUSE: Duration = Duration::from_millis(40);

pub(super) struct Order {
    pub ask: Ask,
    pub place: usize,
    pub reply: Sender<(usize, Answer)>,
    /// Lives as long as someone waits for the reply.
    pub waiting: Weak<()>,
}

pub(super) struct Dispatcher {
    store: Box<dyn ObjectStore>,
    prefix: String,
    pub name: String,
    timeout: Duration,
    orders: Mutex<VecDeque<Order>>,
    connections: Semaphore,
}

impl Dispatcher {
    pub fn new(store: Box<dyn ObjectStore>, prefix: String, name: String, timeout: Duration) -> Self {
        Self {
            store,
            prefix,
            name,
            timeout,
            orders: Mutex::default(),
            connections: Semaphore::new(CONNECTIONS),
        }
    }

    pub fn submit(self: &Arc<Self>, orders: Vec<Order>, runtime: &Runtime) {
        let count = orders.len();
        self.orders.lock().unwrap_or_else(PoisonError::into_inner).extend(orders);
        for _ in 0..count {
            runtime.spawn(self.clone().serve());
        }
    }

    /// Serves the oldest order and its neighbours, unless others have taken them all along.
    async fn serve(self: Arc<Self>) {
        sleep(GATHERING).await;
        let _connection = self.connections.acquire().await;
        let Some((ask, orders)) = take(&mut self.orders.lock().unwrap_or_else(PoisonError::into_inner))
        else {
            return;
        };
        let abandoned = async {
            while orders.iter().any(Order::is_awaited) {
                sleep(POLL).await;
            }
        };
        let answer = tokio::select! {
            answer = self.fetch(&ask) => answer,
            () = abandoned => return,
        };
        if let [only] = &orders[..] {
            return drop(only.reply.send((only.place, answer)));
        }
        for order in orders {
            let cut = |whole: &Piece| {
                let (own, start) = (order.ask.part.within(whole.size), ask.part.within(whole.size).start);
                let bytes = whole.bytes[(own.start - start) as usize..(own.end - start) as usize].to_vec();
                Piece { bytes, ..*whole }
            };
            order
                .reply
                .send((
                    order.place,
                    answer.as_ref().map(|piece| piece.as_ref().map(cut)).map_err(Clone::clone),
                ))
                .ok();
        }
    }

    async fn fetch(&self, Ask { key, part }: &Ask) -> Answer {
        let refused = |outcome: &Result<Piece, Fault>| match outcome {
            Err(Fault::Status(status)) => matches!(status.as_u16(), 400 | 403 | 405 | 416 | 501),
            other => matches!(other, Err(Fault::Other(_))),
        };
        let first_byte = Part::Range { offset: 0, length: 1 };
        let mut outcome = self.with_retries(key, *part).await;
        // Some servers, and URLs that are signed for GET, know neither HEAD nor ranges from the end.
        if matches!(part, Part::Nothing | Part::Tail { .. }) && refused(&outcome) {
            outcome = self.with_retries(key, first_byte).await;
            if let (Part::Tail { length }, Ok(Piece { size, .. })) = (*part, &outcome) {
                outcome =
                    self.with_retries(key, Part::Range { offset: size.saturating_sub(length), length }).await;
            }
        }
        let fault = match outcome {
            Ok(piece) => return Ok(Some(piece)),
            Err(fault) => fault,
        };
        let remedy = match &fault {
            Fault::Status(status) => match status.as_u16() {
                404 => return Ok(None),
                401 | 403 if self.name.starts_with("s3") => {
                    "; check AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and that they allow listing the bucket"
                }
                401 | 403 => "; check the URL's credentials or signature",
                416 => "; the file is truncated",
                _ if attempts_for(&fault) > 1 => "; try again later",
                _ => "",
            },
            _ => "",
        };
        let slash = if key.is_empty() { "" } else { "/" };
        Err(failed(format!("{}{slash}{key}: {fault}{remedy}", self.name)))
    }

    async fn with_retries(&self, key: &str, part: Part) -> Result<Piece, Fault> {
        let (began, mut attempts) = (Instant::now(), 0);
        loop {
            attempts += 1;
            match self.attempt(key, part).await {
                Err(fault) if attempts < attempts_for(&fault) && began.elapsed() < 2 * self.timeout => {
                    tracing::debug!("{}/{key}: {fault}; trying again", self.name);
                    // Chance keeps requests that failed together from coming back together.
                    let chance = RandomState::new().hash_one(key) as f64 / u64::MAX as f64;
                    sleep((FIRST_PAUSE * (1 << (attempts - 1))).mul_f64(0.5 + chance)).await;
                }
                outcome => return outcome,
            }
        }
    }

    async fn attempt(&self, key: &str, part: Part) -> Result<Piece, Fault> {
        let location =
            Path::parse(format!("{}/{key}", self.prefix)).map_err(|cause| Fault::Other(cause.to_string()))?;
        let range = match part {
            Part::Range { offset, length } => Some(GetRange::Bounded(offset..offset + length)),
            Part::Tail { length } => Some(GetRange::Suffix(length)),
            Part::Whole { .. } | Part::Nothing => None,
        };
        let mut options = GetOptions { range, head: part == Part::Nothing, ..GetOptions::default() };
        options.extensions.insert(part);
        let response = self.store.get_opts(&location, options).await.map_err(fault_in)?;
        let (meta, size) = (&response.meta, response.meta.size);
        let stamp = digest((size, &meta.e_tag, meta.last_modified));
        let bytes: Vec<u8> = response.bytes().await.map_err(fault_in)?.into();
        match bytes.len() as u64 == part.within(size).end - part.within(size).start {
            true => Ok(Piece { bytes, size, stamp }),
            false => Err(Fault::Broken("the answer is shorter than it should be".into())),
        }
    }
}

impl Order {
    fn is_awaited(&self) -> bool {
        self.waiting.strong_count() > 0
    }

    fn range(&self) -> Option<Range<u64>> {
        let Part::Range { offset, length } = self.ask.part else { return None };
        Some(offset..offset + length)
    }
}

/// Takes the oldest order and those that one request can serve with it, and says what to ask for.
fn take(orders: &mut VecDeque<Order>) -> Option<(Ask, Vec<Order>)> {
    orders.retain(Order::is_awaited);
    let first = orders.pop_front()?;
    let (mut ask, span, mut taken) = (first.ask.clone(), first.range(), vec![first]);
    if let Some(mut span) = span {
        let joined = |span: &Range<u64>, order: &Order| {
            let range = order.range().filter(|_| order.ask.key == ask.key)?;
            let near = range.start <= span.end + GAP_BYTES_MAX && span.start <= range.end + GAP_BYTES_MAX;
            Some(span.start.min(range.start)..span.end.max(range.end))
                .filter(|both| near && both.end - both.start <= MERGED_BYTES_MAX)
        };
        while let Some((index, wider)) =
            orders.iter().enumerate().find_map(|(index, order)| Some((index, joined(&span, order)?)))
        {
            span = wider;
            taken.extend(orders.remove(index));
        }
        ask.part = Part::Range { offset: span.start, length: span.end - span.start };
    }
    Some((ask, taken))
}

fn attempts_for(fault: &Fault) -> u32 {
    match fault {
        Fault::Status(status) if matches!(status.as_u16(), 408 | 429 | 500 | 502..=504) => ATTEMPTS,
        Fault::Broken(_) | Fault::TimedOut => ATTEMPTS,
        Fault::Unreachable(_) => ATTEMPTS_TO_CONNECT,
        _ => 1,
    }
}

fn fault_in(error: object_store::Error) -> Fault {
    let cause = root_cause(&error);
    cause.downcast_ref().cloned().unwrap_or_else(|| Fault::Other(cause.to_string()))
}
