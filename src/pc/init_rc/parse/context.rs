//! What the parsers know about the device, and what they have read so far.

use std::collections::HashMap;
use std::rc::Rc;

use super::sections::{Action, Import, Service, Ueventd};
use crate::pc::init_rc::device::release::{Release, Releases};
use crate::pc::init_rc::device::users::Users;
use crate::pc::init_rc::lex::expansion::Properties;
use crate::pc::init_rc::lex::script::{Header, Script};
use crate::pc::init_rc::lex::tokenizer::Line;

pub(crate) struct Context {
    pub releases: Releases,
    pub properties: Box<Properties>,
    pub users: Users,
    /// The script that is being read.
    pub script: Rc<Script>,
    /// What the script that has just ended asks for.
    pub imports: Vec<Import>,
    /// In load order. An override leaves a gap where the first definition was.
    pub services: Vec<Option<Service>>,
    pub service_by_name: HashMap<Vec<u8>, usize>,
    pub actions: Vec<Action>,
    pub ueventd: Ueventd,
}

impl Context {
    pub fn new(releases: Releases, properties: Box<Properties>, users: Users) -> Self {
        Self {
            releases,
            properties,
            users,
            script: Rc::new(Script { path: Vec::new(), text: Vec::new() }),
            imports: Vec::new(),
            services: Vec::new(),
            service_by_name: HashMap::new(),
            actions: Vec::new(),
            ueventd: Ueventd::default(),
        }
    }

    /// The release whose rules hold.
    pub fn release(&self) -> Release {
        *self.releases.end()
    }

    pub fn header(&self, line: Line) -> Header {
        Header { script: self.script.clone(), line }
    }

    pub fn services(&self) -> impl Iterator<Item = &Service> {
        self.services.iter().flatten()
    }
}
