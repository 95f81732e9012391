//! Reads a device's scripts as a boot does, or loose scripts as far as they can be read without one.

use std::collections::HashMap;
use std::rc::Rc;

use super::loader::Loader;
use super::order;
use super::order::Order;
use super::sources::{SourceFile, match_up};
use crate::pc::finding::Finding;
use crate::pc::fs_config::{Release, Releases};
use crate::pc::init_rc::device::installed::{Installed, InstalledError, Settings};
use crate::pc::init_rc::device::properties::Properties;
use crate::pc::init_rc::device::users::Users;
use crate::pc::init_rc::lex::script::{Script, Standing};
use crate::pc::init_rc::parse::actions::ActionParser;
use crate::pc::init_rc::parse::context::Context;
use crate::pc::init_rc::parse::imports::ImportParser;
use crate::pc::init_rc::parse::parser::Parser;
use crate::pc::init_rc::parse::sections::Import;
use crate::pc::init_rc::parse::services::ServiceParser;
use crate::pc::init_rc::parse::ueventd;
use crate::pc::init_rc::problem::{Fault, Problem};
use crate::pc::init_rc::report::Report;

/// For a misspelt import, the script that is read all the same.
pub(crate) type Corrections = HashMap<Vec<u8>, Vec<u8>>;

/// All that init and ueventd would know once they had read a device's scripts.
pub(crate) struct Boot {
    pub order: Order,
    pub context: Context,
    pub scripts: Vec<Rc<Script>>,
    pub ueventd_scripts: Vec<Rc<Script>>,
    /// The imports that found no file, or that could not be followed without a device.
    pub missing_imports: Vec<(Rc<Script>, Import)>,
    /// Whether the platform's first script is absent.
    pub is_partial: bool,
    /// What was assumed.
    pub remarks: Vec<String>,
    /// What was passed over, and is no fault.
    pub notes: Vec<String>,
    pub report: Report,
}

impl Boot {
    pub fn new(context: Context, report: Report) -> Self {
        let (scripts, ueventd_scripts, missing_imports, remarks, notes) = Default::default();
        let (order, is_partial) = (order::CURRENT, true);
        Self { order, context, scripts, ueventd_scripts, missing_imports, is_partial, remarks, notes, report }
    }

    /// Each of `files` stands in for the device's script of its name, or else comes last. Only they are then reported.
    pub fn load(
        device: &Installed,
        settings: &Settings,
        files: &[SourceFile],
        corrections: &Corrections,
    ) -> Result<Self, InstalledError> {
        let plain = Self::load_with(device, settings, &[], &HashMap::new(), corrections)?;
        if files.is_empty() {
            return Ok(plain);
        }
        let read = plain.scripts.iter().chain(&plain.ueventd_scripts).map(|script| script.path.clone());
        let paths: Vec<_> = read.chain(plain.missing_imports.into_iter().map(|(_, import)| import.path)).collect();
        Self::load_with(device, settings, files, &match_up(files, &paths), corrections)
    }

    pub fn of_files(settings: &Settings, files: &[SourceFile]) -> Self {
        let releases = settings.release.map_or(Release::OLDEST..=Release::NEWEST, |release| release..=release);
        let mut context = new_context(settings, releases, Properties::default().with(&settings.properties));
        (context.is_loose, context.users.is_open) = (true, true);
        let mut boot = Self::new(context, Report::default());
        for file in files {
            let script = boot.read_given(file, None, file.is_ueventds());
            let imports = boot.context.imports.drain(..);
            boot.missing_imports.extend(imports.filter_map(|import| Some((script.clone()?, import))));
        }
        boot.remarks
            .push("without --root, a program, import or name that is absent counts only if it is near another".into());
        boot
    }

    fn load_with(
        device: &Installed,
        settings: &Settings,
        files: &[SourceFile],
        stand_ins: &HashMap<Vec<u8>, &SourceFile>,
        corrections: &Corrections,
    ) -> Result<Self, InstalledError> {
        let (order, paths) = order::of_init(device);
        let exists = |path: &[u8]| device.tree.exists(path);
        let mut boot = Self::new(context_of(device, settings)?, Report::new(!files.is_empty()));
        (boot.order, boot.is_partial, boot.remarks) = (order, !exists(&paths[0]), device.remarks.clone());

        let mut loader = Loader::new(device, boot, stand_ins, corrections);
        let others = order::of_apexes(device);
        let assumed = order::of_lost_first(device).filter(|_| !exists(&paths[0]) && order.key != order::CHOSEN.key);
        assumed.iter().chain(&paths).chain(&others).for_each(|path| loader.load(path, false));
        for (path, why_not) in order::of_ueventd(device).into_iter().filter(|(path, _)| exists(path)) {
            match why_not {
                // The system's file usually imports the others.
                _ if loader.has_read_for_ueventd(&path) => {}
                None => loader.load(&path, true),
                Some(reason) => loader.boot.report.add_general(Problem::IgnoredScript(path, reason)),
            }
        }
        loader.load_others(files);

        let mut boot = loader.boot;
        // The top of a single partition may hold a `ueventd.rc`.
        let is_partition = boot.scripts.is_empty() && device.tree.is_filled(b"/etc/init");
        let found_nothing = is_partition || boot.is_empty() && boot.report.errors == 0;
        match order.key {
            _ if exists(&paths[0]) => {}
            key if key == order::CHOSEN.key => boot.report.add_general(Problem::NoChosenScript(paths[0].clone())),
            _ if found_nothing => boot.report.add_general(Problem::NoScripts),
            _ => boot.report.add_general(Problem::NoFirstScript(paths[0].clone())),
        }
        Ok(boot)
    }

    /// Reads a file of the user's, as the device's `place` if it has one.
    pub(super) fn read_given(
        &mut self,
        file: &SourceFile,
        place: Option<&[u8]>,
        is_ueventds: bool,
    ) -> Option<Rc<Script>> {
        match Script::new(file.path.clone(), &file.bytes) {
            Ok((script, fault)) => {
                let standing = if file.is_found { Standing::Found } else { Standing::Named };
                Some(self.read(Script { place: place.map(Vec::from), standing, ..script }, fault, is_ueventds))
            }
            Err(error) => {
                self.report.add_general(Problem::Undecodable { path: file.path.clone(), reason: error.to_string() });
                None
            }
        }
    }

    /// Leaves the script's imports in the context. `fault` is that of its encoding.
    pub fn read(&mut self, script: Script, fault: Option<Fault>, is_ueventds: bool) -> Rc<Script> {
        let script = Rc::new(script);
        self.context.script = script.clone();
        let (mut parser, list) = if is_ueventds {
            (ueventd::parser(&self.context), &mut self.ueventd_scripts)
        } else {
            (init_parser(), &mut self.scripts)
        };
        list.push(script.clone());
        let keywords = self.context.keywords.clone();
        let mut tell = |fault: Fault| match &fault.problem {
            Problem::OutsideSection { word, .. } if is_ueventds && keywords.iter().any(|it| it.as_bytes() == word) => {}
            _ => self.report.add(&script, fault),
        };
        fault.into_iter().for_each(&mut tell);
        parser.parse(&mut self.context, &script.text, tell);
        script
    }

    pub fn findings(&self) -> Vec<Finding> {
        self.report.findings(&self.context.users.logins().collect::<Vec<_>>())
    }

    /// What may well be right, and is worth a word only when it is new.
    pub fn unconfirmed(&self) -> Vec<Finding> {
        self.report.unconfirmed()
    }

    /// Whether init found no script at all.
    pub fn is_empty(&self) -> bool {
        self.scripts.is_empty() && (self.order.key == order::CHOSEN.key || self.ueventd_scripts.is_empty())
    }
}

fn init_parser() -> Parser<Context> {
    Parser::new()
        .with_section("on", ActionParser::default())
        .with_section("service", ServiceParser::default())
        .with_section("import", ImportParser::default())
}

fn new_context(settings: &Settings, releases: Releases, properties: Properties) -> Context {
    let mut users = Users::new(settings.config.accounts.clone(), *releases.start());
    settings.account_files.iter().for_each(|(role, text)| users.install(*role, text));
    Context { keywords: settings.keywords.clone(), ..Context::new(releases, properties, users) }
}

fn context_of(device: &Installed, settings: &Settings) -> Result<Context, InstalledError> {
    let releases = match device.release {
        Some(release) => release..=release,
        None if order::has_old_layout(device) => Release::NINE..=Release::NEWEST,
        None => Release::FIFTEEN..=Release::NEWEST,
    };
    let context = new_context(settings, releases, device.properties.clone());
    Ok(Context {
        vendor_release: device.vendor_release().unwrap_or(Release::NEWEST).min(context.release()),
        property_types: device.property_types(),
        init: device.init.clone(),
        users: device.users(context.users)?,
        ..context
    })
}
