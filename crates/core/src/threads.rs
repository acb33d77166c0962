//! Spreading one chain's work over the threads that the other chains leave idle.

use std::cell::Cell;
use std::sync::Mutex;
use std::time::{Duration, Instant};

use cpu_time::ThreadTime;

/// Starting and joining a thread takes about a third of this.
const WORTH_A_THREAD: Duration = Duration::from_micros(300);

thread_local! {
    static SPARE: Cell<usize> = const { Cell::new(0) };
    static BORROWED: Cell<Duration> = const { Cell::new(Duration::ZERO) };
}

/// Runs `work`, within which [`for_each`] may use `spare` more threads. Also returns the CPU time of
/// this thread and those.
#[doc(hidden)]
pub fn lend<T>(spare: usize, work: impl FnOnce() -> T) -> (T, Duration) {
    let (clock, before, borrowed) = (ThreadTime::now(), SPARE.replace(spare), BORROWED.get());
    let result = work();
    SPARE.set(before);
    (result, clock.elapsed() + (BORROWED.get() - borrowed))
}

/// Does `work` on every item, on spare threads too if there are any and the items are slow enough.
/// The result must not depend on their order, so an item that draws needs a generator of its own.
pub fn for_each<T: Send>(mut items: impl ExactSizeIterator<Item = T> + Send, work: impl Fn(T) + Sync) {
    let (count, spare) = (items.len(), SPARE.get());
    if spare == 0 || count < 3 {
        return items.for_each(work);
    }
    let began = Instant::now();
    items.next().into_iter().for_each(&work);
    if began.elapsed().mul_f64(items.len() as f64) < WORTH_A_THREAD {
        return items.for_each(work);
    }
    let queue = Mutex::new(items);
    let drain = || std::iter::from_fn(|| queue.lock().ok()?.next()).for_each(&work);
    std::thread::scope(|scope| {
        let helpers: Vec<_> = (0..spare.min(count - 2)).map(|_| scope.spawn(|| lend(0, drain).1)).collect();
        drain();
        for helper in helpers {
            let time = helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            BORROWED.set(BORROWED.get() + time);
        }
    });
}
