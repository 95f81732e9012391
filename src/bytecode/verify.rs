//! The checks that span instructions. Each operand's range was checked as it was decoded.

use super::instruction::Instruction;
use super::{Damage, LoadError, Program, line_record};
use crate::limits;

type Checked<T = ()> = Result<T, LoadError>;

pub(super) fn verify(program: &Program<'_>) -> Checked {
    ends_with_return(&program.code, program.code.len())?;
    lines_ascend(program)?;
    let bodies = enclosing_bodies(&program.code)?;
    if let Some(bodies) = &bodies {
        jumps_keep_to_their_body(&program.code, bodies)?;
    }
    if program.imports.iter().any(|import| import.passes_thunks) {
        thunks_lead_to_their_call(program, bodies.as_deref())?;
    }
    Ok(())
}

fn require(holds: bool, index: usize, damage: Damage) -> Checked {
    if holds { Ok(()) } else { Err(LoadError::InvalidCode { index, damage }) }
}

fn ends_with_return(code: &[Instruction], end: usize) -> Checked {
    require(matches!(code[..end].last(), Some(Instruction::Return { .. })), end.saturating_sub(1), Damage::NoReturn)
}

fn lines_ascend(program: &Program<'_>) -> Checked {
    let starts = || program.lines.iter().map(|record| line_record(record).0);
    let ascend = starts().zip(starts().skip(1)).fold(true, |ascend, (this, next)| ascend & (this < next));
    let in_range = starts().next() == Some(0) && starts().next_back() < Some(program.code.len() as u32);
    require(ascend && in_range, 0, Damage::Lines)
}

/// For each instruction, the first one of the innermost body that holds it. `None` if the program has no thunk.
fn enclosing_bodies(code: &[Instruction]) -> Checked<Option<Vec<u32>>> {
    if !code.iter().any(|instruction| matches!(instruction, Instruction::Thunk { .. })) {
        return Ok(None);
    }
    let mut bodies = Vec::with_capacity(code.len());
    let (mut body, mut outer) = (0..code.len(), Vec::new());
    for (index, instruction) in code.iter().enumerate() {
        if index == body.end
            && let Some(resumed) = outer.pop()
        {
            body = resumed;
        }
        bodies.push(body.start as u32);
        if let Instruction::Thunk { end } = *instruction {
            let end = end.0 as usize;
            require(end < body.end, index, Damage::CrossesThunk)?;
            require(outer.len() < limits::NESTING, index, Damage::TooDeep)?;
            ends_with_return(code, end)?;
            outer.push(std::mem::replace(&mut body, index + 1..end));
        }
    }
    Ok(Some(bodies))
}

fn jumps_keep_to_their_body(code: &[Instruction], bodies: &[u32]) -> Checked {
    for (index, (instruction, body)) in code.iter().zip(bodies).enumerate() {
        let stays = instruction.target().is_none_or(|target| bodies[target.0 as usize] == *body);
        require(stays, index, Damage::CrossesThunk)?;
    }
    Ok(())
}

/// So each thunk belongs to one call, and none can force itself.
fn thunks_lead_to_their_call(program: &Program<'_>, bodies: Option<&[u32]>) -> Checked {
    for (index, instruction) in program.code.iter().enumerate() {
        let Instruction::CallLazy { call, .. } = instruction else { continue };
        let mut next = index;
        for &thunk in program.list(call.thunks).iter().rev() {
            let thunk = thunk as usize;
            let adjoins = matches!(program.code[thunk], Instruction::Thunk { end } if end.0 as usize == next);
            require(adjoins && bodies.is_some_and(|bodies| bodies[thunk] == bodies[index]), index, Damage::StrayThunk)?;
            next = thunk;
        }
    }
    Ok(())
}
