//! Whether init could start a service's program.

use crate::install::device::FileKind;
use crate::pc::fs_config::Permissions;
use crate::pc::fs_config::folder::{Folder, describe, is_missing};
use crate::pc::init_rc::lex::expansion::expand;
use crate::pc::init_rc::parse::context::Context;
use crate::pc::init_rc::parse::sections::Service;
use crate::pc::init_rc::problem::{Problem, Role};

const ROOT: u32 = 0;

pub(crate) fn check(folder: &Folder, context: &Context, service: &Service) -> Option<Problem> {
    let program = match expand(&service.program().text, context.release(), &*context.properties) {
        Ok(program) => program,
        Err(error) => return Some(Problem::Expansion(error)),
    };
    let name = service.name().text.clone();
    let reason = match folder.target(&program) {
        Ok(entry) if entry.kind == FileKind::File => why_denied(context, service, entry.permissions)?,
        Ok(entry) => format!("it is {}", describe(entry.kind)),
        Err(error) if !is_missing(&error) => error.to_string(),
        Err(_) if is_in_unmounted_apex(folder, &program) => return Some(Problem::InApex(program)),
        Err(_) => return Some(Problem::MissingProgram { service: name, program }),
    };
    Some(Problem::NotExecutable { service: name, program, reason })
}

/// An image has the APEX as one file. Its folder under `/apex` appears only on the running device.
fn is_in_unmounted_apex(folder: &Folder, program: &[u8]) -> bool {
    let resolved = folder.resolve(program).unwrap_or_default();
    let Some(inside) = resolved.strip_prefix(b"/apex/") else { return false };
    let name = inside.split(|&byte| byte == b'/').next().unwrap_or(inside);
    folder.entry(&[b"/apex/", name].concat()).is_err()
}

/// The kernel's rule: root needs any execute bit, and everyone else the one of their class.
fn why_denied(context: &Context, service: &Service, Permissions { mode, uid, gid, .. }: Permissions) -> Option<String> {
    if mode & 0o111 == 0 {
        return Some(format!("its mode is {mode:04o}"));
    }
    // An unknown name has its own finding.
    let ids = |role, option| match service.option(option) {
        Some(names) => names.iter().map(|name| context.users.id_of(role, &name.text)).collect(),
        None => Some(vec![ROOT]),
    };
    let (user, groups): (u32, Vec<u32>) = (*ids(Role::User, "user")?.first()?, ids(Role::Group, "group")?);
    let overrides = service.option("capabilities").unwrap_or_default().iter().any(|word| word.text == b"DAC_OVERRIDE");
    let needed = match user {
        _ if user == ROOT || overrides => return None,
        _ if user == uid => 0o100,
        _ if groups.contains(&gid) => 0o010,
        _ => 0o001,
    };
    let [user, owner, group] = [user, uid, gid].map(|id| context.users.accounts.describe(id));
    (mode & needed == 0).then(|| format!("it is {owner}:{group} with mode {mode:04o}, and the service runs as {user}"))
}
