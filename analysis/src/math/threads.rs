//! Uses a second core where a record is deep enough to repay starting a thread.

/// In points.
const DEEP: usize = 500_000;

/// Runs `aside` and `here`, at once if the record has many `points` and a thread can be had.
pub(crate) fn both<A: Send, B>(
    points: usize,
    aside: impl Fn() -> A + Sync,
    here: impl FnOnce() -> B,
) -> (A, B) {
    std::thread::scope(|scope| {
        let worker =
            (points >= DEEP).then(|| std::thread::Builder::new().spawn_scoped(scope, &aside));
        let own = here();
        let other = worker.and_then(|worker| worker.ok()?.join().ok());
        (other.unwrap_or_else(&aside), own)
    })
}

/// `work` on the earlier and the later half of `items`, in that order.
pub(crate) fn halves<T: Sync, R: Send>(
    points: usize,
    items: &[T],
    work: impl Fn(&[T]) -> R + Sync,
) -> [R; 2] {
    let (earlier, later) = items.split_at(items.len() / 2);
    let points = if earlier.is_empty() { 0 } else { points };
    both(points, || work(earlier), || work(later)).into()
}
