//! Finding a solver's executable. `install` fetches Z3 when there is none.

mod install;

use std::env;
use std::path::{Path, PathBuf};

pub(crate) use install::{Z3_VERSION, install};
use smt::solver::Dialect;

/// Which solver to use, as `--solver` says it: `z3`, `cvc5`, or the path of either.
#[derive(Clone, Debug)]
pub(crate) struct Choice {
    pub dialect: Dialect,
    path: Option<PathBuf>,
}

impl Default for Choice {
    fn default() -> Self {
        Choice::z3(None)
    }
}

impl Choice {
    pub fn z3(path: Option<PathBuf>) -> Choice {
        Choice { dialect: Dialect::Z3, path }
    }

    pub fn cvc5(path: Option<PathBuf>) -> Choice {
        Choice { dialect: Dialect::Cvc5, path }
    }

    pub fn new(solver: &Path) -> Choice {
        let name = solver.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        let dialect = if name.contains("cvc5") { Dialect::Cvc5 } else { Dialect::Z3 };
        let by_name = solver.as_os_str() == "z3" || solver.as_os_str() == "cvc5";
        Choice { dialect, path: (!by_name).then(|| solver.to_owned()) }
    }

    /// The executable, if one was named or is already on this machine.
    pub fn find(&self) -> Option<PathBuf> {
        let (name, variable) = match self.dialect {
            Dialect::Z3 => ("z3", "Z3_EXE"),
            Dialect::Cvc5 => ("cvc5", "CVC5_EXE"),
        };
        if let Some(named) = self.path.clone().or_else(|| path_variable(variable)) {
            let bare = named.components().count() == 1;
            return Some(match bare {
                true if named.is_file() => Path::new(".").join(named),
                true => first_program(search_path(), &named).unwrap_or(named),
                false => named,
            });
        }
        let beside = env::current_exe().ok().and_then(|exe| exe.parent().map(Path::to_owned));
        let folders = beside.into_iter().chain(install::folder()).chain(search_path());
        first_program(folders, Path::new(&format!("{name}{}", env::consts::EXE_SUFFIX)))
    }

    /// The executable, installed first if there is none and `offline` does not forbid that.
    pub fn obtain(&self, offline: bool) -> Result<PathBuf, String> {
        match self.find() {
            Some(path) => Ok(path),
            None if offline || self.dialect != Dialect::Z3 => {
                Err(self.absent("--offline forbids installing it"))
            }
            None => install().map_err(|why| self.absent(&why)),
        }
    }

    /// Says that the solver was not found, why Z3 was not installed, and how to get it.
    pub fn absent(&self, why: &str) -> String {
        match self.dialect {
            Dialect::Z3 => format!(
                "Z3 was not found, and {why}. Run `keelback solver install`, or `pip install \
                 z3-solver=={Z3_VERSION}.0`, or put z3 on PATH, or name it with --solver PATH or Z3_EXE"
            ),
            Dialect::Cvc5 => "cvc5 was not found. Install it (Debian: `apt install cvc5`), or \
                              name it with --solver PATH or CVC5_EXE"
                .into(),
        }
    }
}

fn path_variable(name: &str) -> Option<PathBuf> {
    env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from)
}

/// The folders of `PATH`, without relative ones: a project's own files are not to be run.
fn search_path() -> impl Iterator<Item = PathBuf> {
    let folders: Vec<_> = env::split_paths(&env::var_os("PATH").unwrap_or_default()).collect();
    folders.into_iter().filter(|folder| folder.is_absolute())
}

fn first_program(folders: impl Iterator<Item = PathBuf>, name: &Path) -> Option<PathBuf> {
    folders.map(|folder| folder.join(name)).find(|path| is_program(path))
}

fn is_program(path: &Path) -> bool {
    path.metadata().is_ok_and(|metadata| {
        #[cfg(unix)]
        if std::os::unix::fs::MetadataExt::mode(&metadata) & 0o111 == 0 {
            return false;
        }
        metadata.is_file()
    })
}
