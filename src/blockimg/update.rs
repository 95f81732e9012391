//! One block update from start to end: check all, resume or begin, write, and clean up.

use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::AtomicU64;
use std::thread;

use super::disk::{Disk, Opened};
use super::error::BlockError;
use super::execute::Execution;
use super::feed::Feed;
use super::inputs::Inputs;
use super::journal::{self, Found, Identity, Journal};
use super::list::TransferList;
use super::perform::Performer;
use super::plan::{Plan, Step, Work};
use super::ranges::BLOCK;
use super::schedule::{Need, Schedule};
use super::survey::{self, Verdict};
use crate::device::{Action, Device, Doing, Open, tree};
use crate::package::Package;
use crate::{parallel, resume};

/// Stash blocks past the least, which let steps run ahead. More would not be used, for want of memory.
const MOST_EXTRA_STASH: u64 = (32 << 20) / BLOCK;
/// With less room than this to spare in the cache, the stash takes its share at once.
const TIGHT_CACHE: u64 = 64 << 20;

/// The arguments of `block_image_update` and `block_image_verify`.
pub(crate) struct Update<'a> {
    pub device: &'a dyn Device,
    pub package: &'a Package,
    pub partition: &'a Path,
    pub list: &'a [u8],
    pub new_data: &'a [u8],
    pub patch_data: &'a [u8],
}

/// What the checks before the first write have found. An update that follows its verification need not repeat them.
pub(crate) struct Checked {
    pub partition: PathBuf,
    identity: Identity,
    needs: Vec<Need>,
    verdicts: Vec<Verdict>,
    /// Whether the verdicts count on the journal of an earlier run.
    resumes: bool,
}

pub(crate) enum Event {
    /// So many of the steps were finished by an earlier run.
    Resuming { done: usize, steps: usize },
    /// Bytes of the partition that are written by this run, and the share of the whole that is finished.
    Progress { written: u64, fraction: f64 },
}

/// In bytes, for recovery's log.
pub(crate) struct Totals {
    pub written: u64,
    pub stashed: u64,
}

/// An update that has passed every check.
struct Ready<'a> {
    partition: Opened<'a>,
    plan: Plan<'a>,
    resumed: Option<Found<'a>>,
    /// The stash's capacity in blocks, and whether the cache is tight with it.
    stash: (u64, bool),
    checked: Checked,
}

impl Update<'_> {
    /// Makes every check that [`Self::apply`] makes before its first write, and writes nothing.
    pub fn verify(&self) -> Result<Checked, BlockError> {
        let list = TransferList::parse(self.list)?;
        let inputs = Inputs::find(self.package, &list, self.new_data, self.patch_data)?;
        Ok(self.get_ready(&list, &inputs, &self.state_path(), Open::Read, None)?.checked)
    }

    /// `earlier` is what a verification found, if nothing has been written to the partition since.
    pub fn apply(&self, earlier: Option<Checked>, report: &mut dyn FnMut(Event)) -> Result<Totals, BlockError> {
        let (list, state_path) = (TransferList::parse(self.list)?, self.state_path());
        let inputs = Inputs::find(self.package, &list, self.new_data, self.patch_data)?;
        thread::scope(|scope| {
            // Decoding starts now, so that it is under way during the checks.
            let feed = inputs.new_data.feed(scope, inputs.new_data_bytes);
            let ready = self.get_ready(&list, &inputs, &state_path, Open::Update, earlier)?;
            self.write(ready, &inputs, feed, &state_path, report)
        })
    }

    fn state_path(&self) -> PathBuf {
        resume::file_for(self.partition, self.new_data, "blocks")
    }

    fn get_ready<'a>(
        &'a self,
        list: &'a TransferList,
        inputs: &Inputs<'_>,
        state_path: &'a Path,
        how: Open,
        earlier: Option<Checked>,
    ) -> Result<Ready<'a>, BlockError> {
        let outline = Plan::unbounded(list)?;
        if outline.source_end > 0 {
            Opened::partition(self.device, self.partition, Open::Read)?.require_size(outline.source_end * BLOCK)?;
        }
        let identity = inputs.identity(self.list)?;
        let earlier = earlier.filter(|earlier| earlier.identity == identity && earlier.partition == self.partition);
        let needs =
            earlier.as_ref().map_or_else(|| inputs.check(&outline, list), |earlier| Ok(earlier.needs.clone()))?;
        let partition = Opened::partition(self.device, self.partition, how)?;
        self.require_room(&partition, list, &outline)?;

        let (steps, least, stashed) = (outline.steps.len(), outline.least_stash, outline.stashed);
        let found =
            if outline.needs_journal { Journal::find(self.device, state_path, how, &identity, steps)? } else { None };
        let mut resumed = None;
        if let Some(found) = found.filter(|found| (least..=stashed).contains(&found.journal.capacity)) {
            let plan = Plan::new(list, found.journal.capacity)?;
            let disk = disk(&partition, Some(&found.journal));
            if earlier
                .as_ref()
                .map_or_else(|| survey::journal_holds(&plan, &disk, &found.done), |earlier| Ok(earlier.resumes))?
            {
                resumed = Some((plan, found));
            }
        }
        let (plan, resumed, stash) = match resumed {
            Some((plan, found)) => {
                let unfinished = found.done.iter().any(Option::is_none);
                let capacity = if unfinished { found.journal.capacity } else { 0 };
                (plan, Some(found), self.size_stash(state_path, steps, capacity, capacity)?)
            }
            None if outline.needs_journal => {
                drop(outline);
                let stash = self.size_stash(state_path, steps, least, stashed)?;
                (Plan::new(list, stash.0)?, None, stash)
            }
            None => (outline, None, (0, false)),
        };
        let verdicts = match (earlier.filter(|earlier| earlier.resumes == resumed.is_some()), &resumed) {
            (Some(earlier), _) => earlier.verdicts,
            (None, Some(found)) => survey::survey(&plan, &disk(&partition, Some(&found.journal)), &found.done)?,
            (None, None) => survey::survey(&plan, &disk(&partition, None), &vec![None; steps])?,
        };
        let checked =
            Checked { partition: self.partition.into(), identity, needs, verdicts, resumes: resumed.is_some() };
        Ok(Ready { partition, plan, resumed, stash, checked })
    }

    fn require_room(&self, partition: &Opened<'_>, list: &TransferList, plan: &Plan<'_>) -> Result<(), BlockError> {
        if !partition.storage.grows() {
            return partition.require_size(list.target_bytes());
        }
        let (size, folder) = (partition.size()? / BLOCK, tree::parent(self.partition));
        let past_end = fillers(plan)
            .flat_map(|step| step.target.iter())
            .map(|range| range.end.saturating_sub(range.start.max(size)));
        let needed = past_end.fold(0, u64::saturating_add).saturating_mul(BLOCK).min(list.target_bytes());
        let free = self.device.free_space(folder).doing(Action::Other("measure"), folder)?;
        if needed <= free { Ok(()) } else { Err(BlockError::DiskFull { path: self.partition.into(), needed, free }) }
    }

    /// A capacity from `least` to `most` blocks that leaves the cache half of what it has to spare.
    fn size_stash(&self, state_path: &Path, steps: usize, least: u64, most: u64) -> Result<(u64, bool), BlockError> {
        let needed = least.saturating_mul(BLOCK).saturating_add(journal::stash_offset(steps));
        let spare = resume::spare(resume::room_for(self.device, state_path)?, needed)?;
        Ok((most.min(least + (spare / 2 / BLOCK).min(MOST_EXTRA_STASH)), spare < TIGHT_CACHE))
    }

    fn write(
        &self,
        Ready { partition, plan, resumed, stash: (capacity, is_tight), checked }: Ready<'_>,
        inputs: &Inputs<'_>,
        feed: Feed,
        state_path: &Path,
        report: &mut dyn FnMut(Event),
    ) -> Result<Totals, BlockError> {
        let steps = plan.steps.len();
        let journal = match resumed {
            Some(Found { journal, end, done }) => {
                report(Event::Resuming { done: done.iter().flatten().count(), steps });
                Some((journal, end))
            }
            None if plan.needs_journal => {
                Some(Journal::create(self.device, state_path, &checked.identity, steps, capacity, is_tight)?)
            }
            None => None,
        };
        let journal = journal.as_ref().map(|(journal, end)| (journal, *end));
        journal.iter().try_for_each(|(journal, _)| journal.make_durable(self.device))?;

        let performer = Performer {
            disk: disk(&partition, journal.map(|(journal, _)| journal)),
            patches: &inputs.patches,
            new_data: &inputs.new_data,
            new_data_bytes: inputs.new_data_bytes,
            feed: Mutex::new(feed),
            keeps_records: journal.is_some(),
            written: AtomicU64::new(0),
        };
        let total = fillers(&plan).map(|step| step.target.bytes()).fold(0, u64::saturating_add);
        let is_done = plan
            .steps
            .iter()
            .zip(&checked.verdicts)
            .filter(|(step, verdict)| fills(step) && **verdict == Verdict::Done);
        let before: u64 = is_done.map(|(step, _)| step.target.bytes()).sum();
        let schedule =
            Schedule::new(&plan, &checked.verdicts, &checked.needs, inputs.patches.is_streamed(), parallel::cores());
        Execution::new(&plan, &checked.verdicts, &performer, schedule).run(journal, &mut |written| {
            report(Event::Progress {
                written,
                fraction: if total == 0 { 1.0 } else { (before + written) as f64 / total as f64 },
            });
        })?;

        match journal {
            // Without the log, a second run could not tell that it must not patch again.
            Some((journal, _)) if !plan.proves_itself => journal.drop_stash()?,
            Some(_) => tree::remove_if_present(self.device, state_path)?,
            // Another update's state is of no use now. This one does not need the cache, which may not even be there.
            None => drop(self.device.remove_file(state_path)),
        }
        Ok(Totals { written: total, stashed: plan.stashed * BLOCK })
    }
}

fn disk<'a>(partition: &'a Opened<'a>, journal: Option<&'a Journal<'a>>) -> Disk<'a> {
    Disk { partition, stash: journal.map(|journal| (&journal.file, journal::stash_offset(journal.steps))) }
}

/// Whether the step puts data on the partition.
fn fills(step: &Step<'_>) -> bool {
    !matches!(step.work, Work::Stash { .. } | Work::Erase)
}

fn fillers<'a>(plan: &'a Plan<'_>) -> impl Iterator<Item = &'a Step<'a>> {
    plan.steps.iter().filter(|step| fills(step))
}
