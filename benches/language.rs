//! Times each step from source to result, on scripts that it generates.

use std::hint::black_box;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use edify::Program;
use edify::internals::phases::{self, Host};

const STATEMENTS: usize = 5000;

/// Every statement depends on a property, so that none can be folded away.
fn scripts() -> [(&'static str, String); 3] {
    let mut random = fastrand::Rng::with_seed(7);
    let mut script = |shape: &str| {
        let fill = |piece: &str| match piece.split_at_checked(1) {
            Some(("P", rest)) => format!("getprop(\"ro.p{}\"){rest}", random.u8(..16)),
            Some(("N", rest)) => format!("{}{rest}", random.u8(..16)),
            _ => piece.into(),
        };
        format!("{shape};\n").repeat(STATEMENTS).split('$').map(fill).collect()
    };
    [
        ("branches", script(r#"if $P == "v$N" || !$P && $P != "x" then stdout("") else assert($P) endif"#)),
        ("strings", script(r#"assert(is_substring($P, "/system/lib/" + $P + "/" + concat($P, ".so")) || $P)"#)),
        ("calls", script(r#"set_progress(ifelse(less_than_int(getprop("ro.n"), $N), 0.25, 0.5))"#)),
    ]
}

fn each_phase(criterion: &mut Criterion) {
    let properties: String = (0..16).map(|index| format!("ro.p{index}=v{index}\n")).collect();
    let host = Host::new(format!("ro.n=8\n{properties}").as_bytes());
    for (name, script) in scripts() {
        let script = script.as_bytes();
        let bytecode = edify::compile(script).unwrap();
        let mut group = criterion.benchmark_group(name);
        group.throughput(Throughput::Elements(STATEMENTS as u64));
        group.bench_function("parse", |timer| timer.iter(|| phases::parse(black_box(script))));
        phases::with_code_generator(script, |generate| {
            group.bench_function("compile", |timer| timer.iter(generate));
        });
        group.bench_function("load", |timer| timer.iter(|| Program::load(black_box(&bytecode)).unwrap()));
        host.with_run(&Program::load(&bytecode).unwrap(), |run| {
            group.bench_function("run", |timer| timer.iter(&mut *run));
        });
    }
}

criterion_group!(benches, each_phase);
criterion_main!(benches);
