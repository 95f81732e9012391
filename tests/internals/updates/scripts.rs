//! Makes scripts around block updates, to show that looking ahead changes nothing that a script can see.

use super::generate::sha1;
use super::{BlockUpdate, Choices, Scenario, Shape};

const PARTITIONS: usize = 4;
const BLOCKS: usize = 12;

struct Writer<'a, 'c> {
    choices: &'a mut Choices<'c>,
    entries: Vec<(String, Vec<u8>)>,
    /// Each partition as the script leaves it if all goes well.
    images: Vec<Vec<u8>>,
}

impl Writer<'_, '_> {
    fn one_of(&mut self, texts: &[&str]) -> String {
        texts[self.choices.below(texts.len())].into()
    }

    /// A partition's index and one of its names. The first has two.
    fn partition(&mut self) -> (usize, String) {
        match self.choices.below(PARTITIONS + 1) {
            PARTITIONS => (0, "/dev/alias".into()),
            index => (index, format!("/dev/p{index}")),
        }
    }

    fn hash_check(&mut self, index: usize, name: &str) -> String {
        let start = self.choices.below(BLOCKS);
        let right = sha1(&self.images[index][start * 4096..]);
        let expected = if self.choices.below(12) == 0 { "wrong" } else { &right };
        format!("ui_print(range_sha1({name}, \"2,{start},{BLOCKS}\")) == {expected}")
    }

    fn update(&mut self) -> String {
        let ((index, name), id) = (self.partition(), self.entries.len());
        let shape = Shape {
            version: 2 + self.choices.below(3) as u8,
            blocks: BLOCKS,
            commands: 6,
            width: 2,
            is_orderly: false,
        };
        let mut update = match self.choices.below(4) {
            0 => BlockUpdate::generate_from(self.images[index].clone(), shape, self.choices),
            _ => BlockUpdate::full(self.images[index].clone(), self.choices),
        };
        match self.choices.below(16) {
            0 => update.list += "zero 2,0,99\n",
            1 => update.list += "nonsense\n",
            _ => {}
        }
        let call = |function| format!("{function}({name}, package_extract_file(l{id}), n{id}, p{id})");
        let (verify, apply) = (call("block_image_verify"), call("block_image_update"));
        let mut statements = String::new();
        if self.choices.below(4) == 0 {
            statements +=
                &format!("if {} || {verify} then ui_print(ok) else abort(old) endif;\n", self.hash_check(index, &name));
        }
        let forms = ["@", "@", "@ || abort(E1)", "@ || abort(E2)", "@ || (ui_print(no); abort())", "assert(@)"];
        let odd_forms = ["@ && abort(done)", "if getprop(unset) then @ endif", "!@ || ui_print(yes)", "ui_print(@)"];
        let forms = if self.choices.below(8) == 0 { &odd_forms[..] } else { &forms };
        statements += &self.one_of(forms).replace('@', &apply);
        self.images[index] = update.target;
        if self.choices.below(4) == 0 {
            statements += &format!(";\nassert({})", self.hash_check(index, &name));
        }
        let entries = [("l", update.list.into()), ("n", update.new_data), ("p", update.patch_data)];
        self.entries.extend(entries.map(|(kind, bytes)| (format!("{kind}{id}"), bytes)));
        statements
    }

    fn statement(&mut self) -> String {
        let (index, name) = self.partition();
        match self.choices.below(16) {
            0..=8 => self.update(),
            9..=11 => self.one_of(&["ui_print(hello)", "show_progress(0.1, 0)", "set_progress(0.5)"]),
            12 => format!("assert({})", self.hash_check(index, &name)),
            13 => format!("ui_print(sha1_check(read_file({name})))"),
            14 => {
                self.images[index][..4096].fill(7);
                format!("package_extract_file(sevens, {name})")
            }
            _ => self.one_of(&[
                "getprop(unset) || abort(guard)",
                "ui_print(\"\") || abort(empty)",
                "show_progress(much, 0)",
                "show_progress(0.1, soon)",
                "set_progress(far)",
                "package_extract_file(missing)",
                "ui_print(package_extract_file(sevens))",
                "map_partition(none) || abort(unmapped)",
                "less_than_int(ui_print(a), 1)",
                "ui_print(run_program(/bin/true))",
            ]),
        }
    }
}

/// Runs a generated script with and without looking ahead. Gives whether that changed the order of the device's work.
pub fn looking_ahead_changes_nothing(choices: &mut Choices<'_>) -> bool {
    let before: Vec<_> = (0..PARTITIONS).map(|_| choices.data(BLOCKS * 4096)).collect();
    let mut writer = Writer { choices, entries: vec![("sevens".into(), vec![7; 4096])], images: before.clone() };
    let script: String = (0..8).map(|_| writer.statement() + ";\n").collect();
    let names: Vec<_> = (0..PARTITIONS).map(|index| format!("/dev/p{index}")).collect();
    let files: Vec<_> = names.iter().zip(&before).map(|(name, image)| (&name[..], &image[..], &image[..])).collect();
    let entries: Vec<_> = writer.entries.iter().map(|(name, bytes)| (&name[..], &bytes[..])).collect();
    let scenario = Scenario::new(&script, &entries, &files);

    let [(plain, plain_images, plain_opens), (ahead, ahead_images, ahead_opens)] = [false, true].map(|looks_ahead| {
        let flash = scenario.device();
        flash.link("/dev/p0", "/dev/alias");
        flash.look_ahead(looks_ahead);
        let ran = scenario.run(&flash, false);
        // How often the bar moves depends on the time that an update takes.
        let lines: Vec<_> =
            ran.pipe.lines().filter(|line| !line.starts_with("set_progress")).map(String::from).collect();
        ((ran.succeeded, lines), names.iter().map(|name| flash.get(name)).collect::<Vec<_>>(), flash.opened())
    });
    assert_eq!(plain, ahead, "{script}");
    assert!(plain_images == ahead_images, "the partitions differ after:\n{script}");
    plain_opens != ahead_opens
}
