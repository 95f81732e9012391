//! Turns arbitrary bytes into a valid script, so that a fuzzer spends its time past the parser.

use super::host::NAMES;

const LITERALS: &[&str] = &[
    "\"\"",
    "\"\"",
    "t",
    "a",
    "b",
    "ab",
    "0",
    "1",
    "2",
    "10",
    "\"-3\"",
    "\"a\\nb\"",
    "a_literal_that_is_longer_than_thirty_bytes",
];
const OPERATORS: &[&str] =
    &[";", ";\n", " ||", " ||\n", " &&", " &&", " ==", " !=", " +", " +", "; +", "; ||", ";; =="];
const CORE: &[&str] = &["ifelse", "abort", "assert", "concat", "is_substring", "less_than_int", "greater_than_int"];
const DEEPEST: usize = 10;

/// The script that these choices lead to. It ends soon after they run out.
pub fn script_from(choices: &[u8]) -> String {
    let mut generator = Generator { choices, script: String::new() };
    generator.expression(0);
    generator.script
}

struct Generator<'a> {
    choices: &'a [u8],
    script: String,
}

impl Generator<'_> {
    fn choose(&mut self, among: usize) -> usize {
        self.choices.split_off_first().map_or(0, |&choice| usize::from(choice) % among)
    }

    fn one_of(&mut self, words: &[&'static str]) -> &'static str {
        let word = words[self.choose(words.len())];
        self.script += word;
        word
    }

    fn expression(&mut self, depth: usize) {
        self.operand(depth);
        let more = if depth == 0 { self.choose(8) } else { [0, 0, 0, 0, 1, 1, 2, 3][self.choose(8)] };
        for _ in 0..more {
            self.one_of(OPERATORS);
            self.script += " ";
            self.operand(depth);
        }
    }

    fn after(&mut self, text: &str, depth: usize) {
        self.script += text;
        self.expression(depth + 1);
    }

    fn operand(&mut self, depth: usize) {
        match if depth < DEEPEST { self.choose(16) } else { 0 } {
            0..=5 => drop(self.one_of(LITERALS)),
            6 | 7 => self.script += "getprop(a)",
            8 => {
                self.script += "!";
                self.operand(depth + 1);
            }
            9 => {
                self.after("(", depth);
                self.one_of(&[")", ";)"]);
            }
            10 => {
                self.after("if ", depth);
                self.after(" then\n", depth);
                if self.choose(2) == 1 {
                    self.after(" else ", depth);
                }
                self.script += " endif";
            }
            11 | 12 => self.call(CORE, depth),
            _ => self.call(NAMES, depth),
        }
    }

    fn call(&mut self, names: &[&'static str], depth: usize) {
        let usual = match self.one_of(names) {
            "ifelse" => 2 + self.choose(2),
            "is_substring" | "less_than_int" | "greater_than_int" | "repeat" => 2,
            "getprop" | "package_extract_file" | "abort" | "attempt" => 1,
            _ => self.choose(4),
        };
        let count = if self.choose(16) == 15 { self.choose(5) } else { usual };
        self.script += "(";
        for index in 0..count {
            self.after(if index == 0 { "" } else { ", " }, depth);
        }
        self.script += ")";
    }
}
