//! The users and groups that a script may name.

use std::collections::{HashMap, HashSet};

use crate::pc::fs_config::{Accounts, number};
use crate::pc::init_rc::problem::{Problem, Role};

const FIRST_APP: u32 = 10_000;
const IDS_PER_USER: u32 = 100_000;

pub(crate) struct Users {
    /// The platform's, and those of the `config.fs` files.
    pub accounts: Accounts,
    /// The ids in the device's own `passwd` and `group` files, each with its file.
    installed: HashMap<(Role, Vec<u8>), (u32, String)>,
    mentioned: HashSet<Vec<u8>>,
}

impl Users {
    pub fn new(accounts: Accounts) -> Self {
        Self { accounts, installed: HashMap::new(), mentioned: HashSet::new() }
    }

    /// Takes in a `passwd` or `group` file. Both start a line with `name:password:id`.
    pub fn install(&mut self, role: Role, file: &str, text: &[u8]) {
        for line in String::from_utf8_lossy(text).lines() {
            let mut fields = line.split(':');
            if let (Some(name), Some(Ok(id))) = (fields.next(), fields.nth(1).map(str::parse)) {
                self.installed.insert((role, name.into()), (id, file.into()));
            }
        }
    }

    pub fn id_of(&self, role: Role, name: &[u8]) -> Option<u32> {
        self.defined_id(name).or_else(|| Some(self.installed.get(&(role, name.into()))?.0))
    }

    /// A name that only the device's files define works there, so it is mentioned just once.
    pub fn check(&mut self, role: Role, name: &[u8]) -> Option<Problem> {
        if self.defined_id(name).is_some() {
            return None;
        }
        let name = name.to_vec();
        match self.installed.get(&(role, name.clone())) {
            None => Some(Problem::UnknownAccount { role, name }),
            Some((_, file)) => {
                self.mentioned.insert(name.clone()).then(|| Problem::OnlyOnDevice { role, name, file: file.clone() })
            }
        }
    }

    /// Besides names there are numbers, and the names that bionic makes up: `oem_2901`, `u0_a12`, `u10_system`.
    fn defined_id(&self, name: &[u8]) -> Option<u32> {
        let name = str::from_utf8(name).ok()?;
        let numeric = || number::parse(name)?.value.try_into().ok();
        let reserved = || name.strip_prefix("oem_")?.parse().ok().filter(|&id| self.accounts.is_reserved(id));
        let of_user = || {
            let (user, rest) = name.strip_prefix('u')?.split_once('_')?;
            let app =
                || rest.strip_prefix('a')?.parse().ok().filter(|&app| app < FIRST_APP).map(|app: u32| FIRST_APP + app);
            user.parse::<u32>()
                .ok()?
                .checked_mul(IDS_PER_USER)?
                .checked_add(self.accounts.id_of_login(rest).or_else(app)?)
        };
        self.accounts.id_of_login(name).or_else(numeric).or_else(reserved).or_else(of_user)
    }
}
