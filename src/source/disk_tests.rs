//! The segment cache against damage, other users and its budget.

use std::fs;
use std::path::{Path, PathBuf};

use super::disk::Segments;
use super::disk::folder::{Kind, index_of};

fn value(key: u128) -> Vec<u8> {
    vec![key as u8; 1000 + key as usize]
}

fn filled(root: &Path, budget: u64, keys: std::ops::Range<u128>) -> Segments {
    let segments = Segments::new(root, budget);
    keys.for_each(|key| segments.put(key, &value(key)).unwrap());
    segments
}

/// Every value that is found must be right.
fn found(segments: &Segments, count: u128) -> Vec<u128> {
    (0..count)
        .filter(|&key| segments.get(key).unwrap().inspect(|got| assert!(*got == value(key))).is_some())
        .collect()
}

fn only_segment(root: &Path) -> PathBuf {
    let mut entries: Vec<_> = Kind::Segment.entries(root).collect();
    assert_eq!(entries.len(), 1);
    entries.remove(0).path
}

#[test]
fn the_oldest_segments_go_and_the_budget_always_holds() {
    let root = tempfile::tempdir().unwrap();
    let users = [(); 2].map(|()| Segments::new(root.path(), 50_000));
    for key in 0..200 {
        users[key as usize % 2].put(key, &value(key)).unwrap();
        assert!(Kind::Segment.entries(root.path()).map(|entry| entry.bytes).sum::<u64>() <= 50_000);
    }
    let kept = found(&Segments::new(root.path(), 50_000), 200);
    assert!(kept.len() >= 30 && kept.iter().copied().eq(200 - kept.len() as u128..200), "{kept:?}");
    assert!(users.iter().all(|user| found(user, 200) == kept));
}

#[test]
fn files_that_end_anywhere_lose_only_their_last_values() {
    for (cut_index, cut) in [(true, 1), (true, 33), (true, 100), (false, 1), (false, 1500)] {
        let root = tempfile::tempdir().unwrap();
        filled(root.path(), 1 << 20, 0..3);
        let path = if cut_index { index_of(&only_segment(root.path())) } else { only_segment(root.path()) };
        let file = fs::File::options().write(true).open(path).unwrap();
        file.set_len(file.metadata().unwrap().len() - cut).unwrap();
        filled(root.path(), 1 << 20, 3..5);
        let lost = cut.div_ceil(if cut_index { 32 } else { 1000 }).min(3);
        let expected: Vec<_> = (0..3 - u128::from(lost)).chain(3..5).collect();
        assert_eq!(found(&Segments::new(root.path(), 1 << 20), 5), expected);
    }
}

#[test]
fn a_damaged_value_or_record_is_a_miss_and_is_kept_anew() {
    for (in_index, place) in [(false, 1500), (true, 64 + 17)] {
        let root = tempfile::tempdir().unwrap();
        filled(root.path(), 1 << 20, 0..3);
        let path = if in_index { index_of(&only_segment(root.path())) } else { only_segment(root.path()) };
        let mut bytes = fs::read(&path).unwrap();
        bytes[place] ^= 1;
        fs::write(path, bytes).unwrap();
        let segments = Segments::new(root.path(), 1 << 20);
        assert_eq!(found(&segments, 3), [0, 2]);
        segments.put(1, &value(1)).unwrap();
        assert_eq!(found(&Segments::new(root.path(), 1 << 20), 3), [0, 1, 2]);
    }
}

#[test]
fn whatever_bytes_of_an_index_change_no_wrong_value_is_found() {
    use proptest::prelude::*;
    use proptest::test_runner::{Config, RngSeed, TestRunner};

    let damage = |changes: Vec<(prop::sample::Index, u8)>| {
        let root = tempfile::tempdir().unwrap();
        filled(root.path(), 1 << 20, 0..6);
        let path = index_of(&only_segment(root.path()));
        let mut bytes = fs::read(&path).unwrap();
        changes.into_iter().for_each(|(place, value)| *place.get_mut(&mut bytes) = value);
        fs::write(path, bytes).unwrap();
        prop_assert!(found(&filled(root.path(), 1 << 20, 6..7), 7).contains(&6));
        Ok(())
    };
    let config =
        Config { cases: 300, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() };
    TestRunner::new(config)
        .run(&prop::collection::vec(any::<(prop::sample::Index, u8)>(), 1..6), damage)
        .unwrap();
}

#[test]
fn a_segment_of_another_version_is_neither_read_nor_written() {
    let root = tempfile::tempdir().unwrap();
    filled(root.path(), 1 << 20, 0..2);
    let index = index_of(&only_segment(root.path()));
    let mut bytes = fs::read(&index).unwrap();
    bytes[30] = b'2';
    fs::write(&index, &bytes).unwrap();
    assert_eq!(found(&filled(root.path(), 1 << 20, 2..3), 3), [2]);
    assert_eq!(fs::read(index).unwrap(), bytes);
}

#[test]
fn the_folder_may_vanish_while_it_is_used() {
    let root = tempfile::tempdir().unwrap();
    let segments = filled(root.path(), 1 << 20, 0..2);
    fs::remove_dir_all(&root).unwrap();
    segments.put(2, &value(2)).unwrap();
    assert_eq!([found(&segments, 3), found(&Segments::new(root.path(), 1 << 20), 3)], [[2], [2]]);
}
