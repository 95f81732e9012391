//! Generates the parser from `grammar/`.

fn main() {
    println!("cargo::rerun-if-changed=grammar");
    #[cfg(feature = "compiler")]
    lalrpop::Configuration::new()
        .set_in_dir("grammar")
        .set_out_dir(std::env::var_os("OUT_DIR").expect("Cargo sets OUT_DIR"))
        .process()
        .expect("the grammar is valid");
}
