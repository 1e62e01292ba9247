//! The two ways in which a block uses more than one core. Neither can change a result.

use std::sync::{
    OnceLock,
    atomic::{AtomicUsize, Ordering::Relaxed},
    mpsc,
};

/// For fewer items than this, waking a thread costs more than it saves.
const WORTH_A_THREAD: usize = 32;

/// Does `own` on this thread and, if there are enough `items`, `other` on another meanwhile.
pub(crate) fn beside<A, B: Send>(
    items: usize,
    own: impl FnOnce() -> A,
    other: impl FnOnce() -> B + Send,
) -> (A, B) {
    if items < WORTH_A_THREAD {
        return (own(), other());
    }
    let (sender, result) = mpsc::sync_channel(1);
    let own = rayon::in_place_scope(|scope| {
        scope.spawn(move |_| drop(sender.send(other())));
        own()
    });
    #[expect(clippy::expect_used, reason = "the scope has waited for it, and passed on any panic")]
    (own, result.recv().expect("the other half ran"))
}

/// Gives `consume` each item's result in order, while the other cores work on later ones.
/// When the next is not ready, this thread works too.
pub(crate) fn map_ahead<T: Sync, U: Send + Sync, R>(
    items: &[T],
    work: impl Fn(&T) -> U + Sync,
    consume: impl FnOnce(&mut dyn Iterator<Item = &U>) -> R,
) -> R {
    let results: Vec<OnceLock<U>> = items.iter().map(|_| OnceLock::new()).collect();
    let (unclaimed, result) =
        (AtomicUsize::new(0), |at: usize| results[at].get_or_init(|| work(&items[at])));
    let do_one = || {
        Some(unclaimed.fetch_add(1, Relaxed)).filter(|at| *at < items.len()).map(result).is_some()
    };
    rayon::in_place_scope(|scope| {
        for _ in 1..rayon::current_num_threads().min(items.len()) {
            scope.spawn(|_| while do_one() {});
        }
        consume(&mut (0..items.len()).map(|at| {
            while results[at].get().is_none() && do_one() {}
            result(at)
        }))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_item_is_worked_on_once_and_consumed_in_order() {
        for count in [0, 1, 2, 1_000] {
            let (items, calls): (Vec<_>, _) = ((0..count).collect(), AtomicUsize::new(0));
            let work = |item: &usize| (calls.fetch_add(1, Relaxed), *item).1;
            assert_eq!(
                map_ahead(&items, work, |results| results.copied().collect::<Vec<_>>()),
                items
            );
            assert_eq!(calls.into_inner(), count);
        }
    }
}
