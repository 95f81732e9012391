//! `service` sections.

use super::arguments;
use super::context::Context;
use super::counts::check_count;
use super::parser::{Parsed, SectionParser, unless};
use super::sections::Service;
use crate::pc::init_rc::device::keywords::{ANY, Kind};
use crate::pc::init_rc::device::release::Release;
use crate::pc::init_rc::lex::tokenizer::Line;
use crate::pc::init_rc::problem::Problem;

/// A name must fit into the value of `ctl.start`.
const LONGEST_NAME: usize = 92;

impl Service {
    /// Checks that this service may take the place of an earlier one.
    fn may_replace(&self, earlier: &Self) -> Result<(), Problem> {
        let (name, first) = (self.name().text.clone(), earlier.header.origin());
        let reason = if !self.has("override") {
            return Err(Problem::DuplicateService { name, first });
        } else if self.header.script.path.starts_with(b"/apex/") && !earlier.has("updatable") {
            "an APEX overrides only a service that is `updatable`"
        } else if self.header.script.is_vendors() != earlier.header.script.is_vendors() {
            "one is the platform's and the other is the vendor's"
        } else {
            return Ok(());
        };
        Err(Problem::BadOverride { name, first, reason })
    }
}

#[derive(Default)]
pub(crate) struct ServiceParser {
    open: Option<Service>,
}

impl SectionParser<Context> for ServiceParser {
    fn start_section(&mut self, context: &mut Context, line: Line) -> Parsed {
        check_count(&line.keyword, &line.arguments, 2..=ANY)?;
        // A service's state is published as the property `init.svc.NAME`.
        let name = &line.arguments[0];
        if name.text.len() > LONGEST_NAME || !arguments::is_property_name(&name.text) {
            let expected = format!("a service name of up to {LONGEST_NAME} letters, digits, `_-@:` and inner dots");
            return Err(arguments::bad_value(name, expected).into());
        }
        self.open = Some(Service { header: context.header(line), options: Vec::new() });
        Ok(())
    }

    fn read_line(&mut self, context: &mut Context, line: Line) -> Parsed {
        let name = Kind::ServiceOption.check(&line.keyword, &line.arguments, &context.releases)?;
        let faults = match &line.arguments[..] {
            [command, rest @ ..] if name == "onrestart" => {
                let command = Kind::Command.check(command, rest, &context.releases)?;
                arguments::of_command(context, command, rest)
            }
            all => arguments::of_option(context, name, all),
        };
        if let Some(service) = &mut self.open {
            service.options.push(line);
        }
        unless(faults)
    }

    fn end_section(&mut self, context: &mut Context) -> Parsed {
        let Some(service) = self.open.take() else { return Ok(()) };
        let span = service.name().span.clone();
        let mut faults = arguments::of_expansions(context, service.arguments());
        if service.has("console") && service.has("stdio_to_kmsg") {
            faults.push(Problem::Conflict("console", "stdio_to_kmsg").at(span.clone()));
        }
        faults.extend(add(context, service).err().map(|problem| problem.at(span)));
        unless(faults)
    }
}

fn add(context: &mut Context, service: Service) -> Result<(), Problem> {
    if service.has("critical") && service.has("oneshot") && context.release() >= Release::ELEVEN {
        return Err(Problem::Conflict("critical", "oneshot"));
    }
    if let Some(&index) = context.service_by_name.get(&service.name().text) {
        context.services[index].iter().try_for_each(|earlier| service.may_replace(earlier))?;
        context.services[index] = None;
    }
    context.service_by_name.insert(service.name().text.clone(), context.services.len());
    context.services.push(Some(service));
    Ok(())
}
