//! The standard library: the files behind `import <…>`.

macro_rules! files {
    ($($path:literal,)*) => {
        &[$(($path, include_str!(concat!("../library/", $path))),)*]
    };
}

/// Every file of the library, with its path.
pub const FILES: &[(&str, &str)] = files![
    "adt/contains.vpr",
    "adt/derives.vpr",
    "decreases/all.vpr",
    "decreases/bool.vpr",
    "decreases/declaration.vpr",
    "decreases/int.vpr",
    "decreases/multiset.vpr",
    "decreases/perm.vpr",
    "decreases/predicate_instance.vpr",
    "decreases/predicate_instance_nested.vpr",
    "decreases/rational.vpr",
    "decreases/ref.vpr",
    "decreases/seq.vpr",
    "decreases/set.vpr",
    "keelback/links.vpr",
    "keelback/reach.vpr",
    "predicateinstance/pi.vpr",
];

/// The text of `import <path>`.
pub fn library(path: &str) -> Option<&'static str> {
    FILES.iter().find(|(name, _)| *name == path).map(|&(_, text)| text)
}
