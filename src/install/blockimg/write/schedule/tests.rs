//! Schedules that are worked through without threads, in any order that threads could take.

use super::*;
use crate::formats::transfer_list::TransferList;
use crate::install::blockimg::write::urgency;
use crate::internals::updates::{BlockUpdate, Choices, Shape};

const COPY: Need = Need { working: 0, result: 4096, optional: 0, recompresses: false };
const RECOMPRESSION: Need = Need { working: 4096, recompresses: true, ..COPY };

fn schedule(plan: &Plan<'_>, needs: &[Need], is_hashed: bool, cores: usize) -> Schedule<()> {
    let (verdicts, urgencies) = (vec![Verdict::Unchecked; needs.len()], urgency::of_steps(plan, needs, is_hashed));
    Schedule::new(plan, &verdicts, needs, &urgencies, false, cores)
}

/// The steps that begin before any has ended, in their order.
fn first_steps(commands: &str, needs: &[Need], is_hashed: bool) -> Vec<usize> {
    let list = TransferList::parse(format!("1\n0\n{commands}").as_bytes()).unwrap();
    let mut schedule = schedule(&Plan::unbounded(&list).unwrap(), needs, is_hashed, 2);
    let step_of = |(Task::Prepare(step) | Task::Commit(step, ()))| step;
    std::iter::from_fn(|| schedule.next_task()).map(step_of).collect()
}

#[test]
fn the_head_of_the_longest_chain_goes_first_and_copies_wait_until_they_may_write() {
    let commands = "move 2,0,1 2,1,2\nmove 2,10,11 2,11,12\nmove 2,9,10 2,10,11\n";
    assert_eq!(first_steps(commands, &[COPY; 3], false), [1, 0]);
}

#[test]
fn a_long_patch_begins_first_although_it_cannot_write_yet() {
    let commands = "move 2,0,1 2,1000,1001\nmove 2,2000,2999 2,0,999\n";
    assert_eq!(first_steps(commands, &[COPY, RECOMPRESSION], false), [1, 0]);
}

#[test]
fn the_blocks_that_a_closing_hash_reads_first_are_written_first() {
    let commands = "zero 2,900,901\nzero 2,5,6\nzero 2,70,71\n";
    assert_eq!(first_steps(commands, &[COPY; 3], false), [0, 1, 2]);
    assert_eq!(first_steps(commands, &[COPY; 3], true), [1, 2, 0]);
}

enum Running {
    Task(Task<()>),
    Checkpoint(Vec<Record>),
}

#[test]
fn any_plan_ends_within_its_memory_and_no_step_passes_one_that_it_waits_for() {
    for seed in 0..100 {
        let (choices, cores) = (&mut Choices::new(seed, &[]), 1 + seed as usize % 8);
        let shape = Shape { version: 2, blocks: 30, commands: 25, width: 2, is_orderly: seed % 3 == 0 };
        let list = TransferList::parse(BlockUpdate::generate(shape, choices).list.as_bytes()).unwrap();
        let plan = Plan::new(&list, Plan::unbounded(&list).unwrap().least_stash).unwrap();
        let mut size = || [0, 0, 1, 3, 13, 50][choices.below(6)] << 20;
        let needs = Vec::from_iter(plan.steps.iter().map(|_| Need { working: size(), result: size(), ..COPY }));
        let most = SPARE + needs.iter().map(|need| need.working + need.result).max().unwrap();

        let mut schedule = schedule(&plan, &needs, seed % 2 == 0, cores);
        let (mut is_written, mut is_safe) = (vec![false; needs.len()], vec![false; needs.len()]);
        let (mut running, mut memory) = (Vec::new(), 0);
        while !schedule.is_finished() {
            while let Some(task) = (running.len() < cores + 2).then(|| schedule.next_task()).flatten() {
                let (earlier, is_past) = match task {
                    Task::Prepare(step) => {
                        memory += needs[step].working + needs[step].result;
                        (&plan.steps[step].reads_after, &is_written)
                    }
                    Task::Commit(step, ()) => (&plan.steps[step].writes_after, &is_safe),
                };
                assert!(earlier.iter().all(|&step| is_past[step as usize]) && memory <= most, "seed {seed}");
                running.push(Running::Task(task));
            }
            if schedule.wants_checkpoint() && !running.iter().any(|it| matches!(it, Running::Checkpoint(_))) {
                running.push(Running::Checkpoint(schedule.take_unrecorded()));
            }
            assert!(!running.is_empty(), "seed {seed} is stuck");
            match running.swap_remove(choices.below(running.len())) {
                Running::Task(Task::Prepare(step)) => {
                    memory -= needs[step].working;
                    schedule.prepared(step, ());
                }
                Running::Task(Task::Commit(step, ())) => {
                    assert!(!std::mem::replace(&mut is_written[step], true), "seed {seed} writes twice");
                    (memory, is_safe[step]) = (memory - needs[step].result, !plan.needs_journal);
                    schedule.committed(step, 0);
                }
                Running::Checkpoint(records) => {
                    records.iter().for_each(|&(step, _)| is_safe[step as usize] = true);
                    schedule.recorded(&records);
                }
            }
        }
        assert!(is_written.iter().all(|&it| it), "seed {seed}");
    }
}
