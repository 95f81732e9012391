//! Which scripts a device reads when it boots, and in which order.

use std::rc::Rc;

use super::loader::Loader;
use super::programs;
use crate::pc::finding::Finding;
use crate::pc::fs_config::Accounts;
use crate::pc::fs_config::folder::{Folder, is_missing};
use crate::pc::init_rc::device::installed;
use crate::pc::init_rc::device::installed::InstalledError;
use crate::pc::init_rc::device::release::{Release, Releases};
use crate::pc::init_rc::lex::script::Script;
use crate::pc::init_rc::parse::actions::ActionParser;
use crate::pc::init_rc::parse::context::Context;
use crate::pc::init_rc::parse::imports::ImportParser;
use crate::pc::init_rc::parse::parser::Parser;
use crate::pc::init_rc::parse::services::ServiceParser;
use crate::pc::init_rc::parse::ueventd;
use crate::pc::init_rc::problem::Problem;
use crate::pc::init_rc::report::Report;

const ANDROID_9: [&str; 5] = ["/init.rc", "/system/etc/init", "/product/etc/init", "/odm/etc/init", "/vendor/etc/init"];
const CURRENT: [&str; 6] = [
    "/system/etc/init/hw/init.rc",
    "/system/etc/init",
    "/system_ext/etc/init",
    "/vendor/etc/init",
    "/odm/etc/init",
    "/product/etc/init",
];
const UEVENTD: [&str; 6] = [
    "/system/etc/ueventd.rc",
    "/ueventd.rc",
    "/vendor/etc/ueventd.rc",
    "/vendor/ueventd.rc",
    "/odm/etc/ueventd.rc",
    "/odm/ueventd.rc",
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Order {
    /// `ro.boot.init_rc` names the one script.
    Chosen,
    Android9,
    Current,
}

/// All that init and ueventd would know once they had read a device's scripts.
pub(crate) struct Boot {
    pub(crate) order: Order,
    pub(crate) context: Context,
    pub(crate) scripts: Vec<Rc<Script>>,
    pub(crate) ueventd_scripts: Vec<Rc<Script>>,
    pub(crate) notes: Vec<String>,
    pub(crate) report: Report,
}

pub(crate) fn init_parser() -> Parser<Context> {
    Parser::new()
        .with_section("on", ActionParser::default())
        .with_section("service", ServiceParser::default())
        .with_section("import", ImportParser::default())
}

impl Boot {
    /// `accounts` are the users and groups that scripts may name. `release` overrides the one that the device states.
    pub fn load(folder: &Folder, accounts: Accounts, release: Option<Release>) -> Result<Self, InstalledError> {
        let exists = |path: &[u8]| !folder.entry(path).is_err_and(|error| is_missing(&error));
        let is_old = !exists(CURRENT[0].as_bytes()) && exists(ANDROID_9[0].as_bytes());
        let chosen = folder.property(b"ro.boot.init_rc");
        let (order, paths) = match &chosen {
            Some(path) => (Order::Chosen, vec![&path[..]]),
            None if is_old => (Order::Android9, ANDROID_9.map(str::as_bytes).to_vec()),
            None => (Order::Current, CURRENT.map(str::as_bytes).to_vec()),
        };
        let device = folder.clone();
        let properties = Box::new(move |name: &[u8]| property(&device, name));
        let context = Context::new(releases(release, folder, is_old), properties, installed::users(folder, accounts)?);
        let mut loader = Loader::new(folder, context);

        let mut parser = init_parser();
        paths.iter().for_each(|path| loader.load(&mut parser, path));
        let scripts = std::mem::take(&mut loader.loaded);
        for path in ueventd_paths(folder).into_iter().filter(|path| exists(path)) {
            // The system's file usually imports the others.
            if loader.loaded.iter().all(|script| script.path != path) {
                loader.load(&mut ueventd::parser(), &path);
            }
        }

        let Loader { context, mut report, loaded: ueventd_scripts, notes, .. } = loader;
        let found_nothing = scripts.is_empty() && ueventd_scripts.is_empty() && report.errors == 0;
        match order {
            _ if exists(paths[0]) => {}
            Order::Chosen => report.add_general(Problem::NoChosenScript(paths[0].into())),
            _ if found_nothing => report.add_general(Problem::NoScripts),
            _ => report.add_general(Problem::NoFirstScript(paths[0].into())),
        }
        Ok(Self { order, context, scripts, ueventd_scripts, notes, report })
    }

    /// Adds what init would find out only when it starts each service.
    pub fn check_programs(&mut self, folder: &Folder) {
        for service in self.context.services() {
            if let Some(problem) = programs::check(folder, &self.context, service) {
                self.report.add(&service.header.script, problem.at(service.program().span.clone()));
            }
        }
    }

    pub fn findings(&self) -> Vec<Finding> {
        self.report.findings(&self.context.users.accounts)
    }

    /// Whether init found no script at all.
    pub fn is_empty(&self) -> bool {
        self.scripts.is_empty() && (self.order == Order::Chosen || self.ueventd_scripts.is_empty())
    }
}

/// The bootloader passes `ro.boot.hardware`, and init copies it to `ro.hardware`.
fn property(folder: &Folder, name: &[u8]) -> Option<Vec<u8>> {
    folder.property(name).or_else(|| folder.property(b"ro.boot.hardware").filter(|_| name == b"ro.hardware"))
}

fn releases(named: Option<Release>, folder: &Folder, is_old: bool) -> Releases {
    let built = || str::from_utf8(&folder.property(b"ro.build.version.release")?).ok()?.parse().ok();
    match named.or_else(built) {
        Some(release) => release..=release,
        None if is_old => Release::NINE..=Release::NEWEST,
        None => Release::FIFTEEN..=Release::NEWEST,
    }
}

fn ueventd_paths(folder: &Folder) -> Vec<Vec<u8>> {
    let of_hardware = property(folder, b"ro.hardware").map(|hardware| [b"/ueventd.", &hardware[..], b".rc"].concat());
    UEVENTD.into_iter().map(Vec::from).chain(of_hardware).collect()
}
