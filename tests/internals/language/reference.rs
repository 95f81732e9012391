//! The language's meaning as a plain recursive walk. It shares no code with the compiler or the VM.

use super::host;
use super::host::{Host, Outcome};
use crate::language::syntax::ast::{Chain, Expr, Kind};
use crate::{AbortKind, Value};

type Evaluated<T = Value<'static>> = Result<T, Outcome>;

pub(super) fn evaluate(script: &Expr<'_>, source: &str, host: &mut Host) -> Outcome {
    Walk { source }.string(script, host).map_or_else(|aborted| aborted, |bytes| Outcome::Value(bytes.into()))
}

struct Walk<'a> {
    source: &'a str,
}

impl Walk<'_> {
    fn abort<T>(&self, kind: AbortKind, at: &Expr<'_>, message: &[u8]) -> Evaluated<T> {
        Err(Outcome::aborted(kind, 1 + self.source[..at.span.start as usize].matches('\n').count(), message))
    }

    fn string(&self, node: &Expr<'_>, host: &mut Host) -> Evaluated<Vec<u8>> {
        let value = self.value(node, host)?;
        if value.is_blob() { self.abort(AbortKind::Blob, node, b"") } else { Ok(value.as_bytes().into()) }
    }

    fn value(&self, node: &Expr<'_>, host: &mut Host) -> Evaluated {
        Ok(match node.kind {
            Kind::Literal(bytes) => bytes.into(),
            Kind::Not(operand) => self.string(operand, host)?.is_empty().into(),
            Kind::Compare { equal, left, right } => {
                ((self.string(left, host)? == self.string(right, host)?) == equal).into()
            }
            Kind::If { condition, then, otherwise } => self.choose(condition, then, otherwise, host)?,
            Kind::Chain { operator: Chain::Sequence, before, last } => {
                self.value(before, host)?;
                self.value(last, host)?
            }
            Kind::Chain { operator: Chain::Concat, before, last } => {
                [self.string(before, host)?, self.string(last, host)?].concat().into()
            }
            Kind::Chain { operator, before, last } => {
                let first = self.string(before, host)?;
                if first.is_empty() == (operator == Chain::Or) { self.value(last, host)? } else { first.into() }
            }
            Kind::Call { name, arguments } => self.call(name, arguments, host)?,
        })
    }

    fn choose(
        &self,
        condition: &Expr<'_>,
        then: &Expr<'_>,
        otherwise: Option<&Expr<'_>>,
        host: &mut Host,
    ) -> Evaluated {
        let chosen = if self.string(condition, host)?.is_empty() { otherwise } else { Some(then) };
        chosen.map_or(Ok(Value::EMPTY), |node| self.value(node, host))
    }

    fn call(&self, at: &Expr<'_>, arguments: &[&Expr<'_>], host: &mut Host) -> Evaluated {
        let name = &self.source[at.span.range()];
        match (name, arguments) {
            ("ifelse", &[condition, then]) => self.choose(condition, then, None, host),
            ("ifelse", &[condition, then, otherwise]) => self.choose(condition, then, Some(otherwise), host),
            ("abort", []) => self.abort(AbortKind::Script, at, b"called abort()"),
            ("abort", [message, ..]) => self.abort(AbortKind::Script, at, &self.string(message, host)?),
            ("assert", _) => {
                for argument in arguments {
                    if self.string(argument, host)?.is_empty() {
                        let message = format!("assert failed: {}", &self.source[argument.span.range()]);
                        return self.abort(AbortKind::Assert, argument, message.as_bytes());
                    }
                }
                Ok(Value::EMPTY)
            }
            ("concat", _) => {
                let parts: Evaluated<Vec<_>> = arguments.iter().map(|part| self.string(part, host)).collect();
                Ok(parts?.concat().into())
            }
            ("is_substring", [needle, haystack, ..]) => {
                let (needle, haystack) = (self.string(needle, host)?, self.string(haystack, host)?);
                Ok((0..=haystack.len()).any(|start| haystack[start..].starts_with(&needle)).into())
            }
            ("less_than_int" | "greater_than_int", [left, right]) => {
                let sides = [self.string(left, host)?, self.string(right, host)?];
                match sides.map(|side| String::from_utf8_lossy(&side).parse::<i64>()) {
                    [Ok(left), Ok(right)] => {
                        Ok(if name == "less_than_int" { left < right } else { left > right }.into())
                    }
                    _ => self.abort(AbortKind::Argument, at, b""),
                }
            }
            _ if !host::NAMES.contains(&name) => self.abort(AbortKind::Script, at, b"() expects "),
            _ if !host::counts(name).contains(&arguments.len()) => self.abort(AbortKind::ArgumentCount, at, b""),
            _ if host::is_lazy(name) => {
                host.lazy(name, arguments.len(), |host, index| self.value(arguments[index], host))
            }
            _ => {
                let takes_blobs = matches!(name, "vendor" | "sha1_check");
                let values = arguments.iter().map(|argument| match takes_blobs {
                    true => self.value(argument, host),
                    false => self.string(argument, host).map(Value::from),
                });
                let values: Vec<_> = values.collect::<Evaluated<_>>()?;
                host.eager(name, &values).map_or_else(|| self.abort(AbortKind::Function, at, b"it failed"), Ok)
            }
        }
    }
}
