//! Adds a macro of our own, `repeat(n, body)`, to bytecode that was compiled without knowing it.
//!
//!     cargo run --example repeat

use edify::{Functions, Program, Value};

const SCRIPT: &str = r#"repeat(2, repeat(3, stdout(next(), " ")); stdout("\n")); "counted to " + next()"#;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // These bytes could as well come from a file that `edify compile` wrote.
    let bytecode = edify::compile(SCRIPT.as_bytes())?;

    let mut functions = Functions::<u64>::with_core();
    functions.eager("next", 0..=0, |counter, _| {
        *counter += 1;
        Ok(counter.to_string().into())
    });
    functions.lazy("repeat", 2..=2, |counter, thunks| {
        let mut last = Value::EMPTY;
        for _ in 0..thunks.integer(counter, 0)? {
            last = thunks.force(counter, 1)?;
        }
        Ok(last)
    });

    let result = Program::load(&bytecode)?.link(&functions)?.run(&mut 0)?;
    println!("{}", String::from_utf8_lossy(result.as_bytes()));
    Ok(())
}
