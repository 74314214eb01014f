//! PETSc's options database, as one solver sees it.

use std::ffi::{CStr, CString};
use std::ptr::{null, null_mut};
use std::sync::Mutex;

use super::errors::check;
use super::sys;
use crate::error::{Error, Result};

/// An option's name, without its dash, and its value unless it is a bare flag.
type Entry = (String, Option<CString>);

/// The user's options, if it was polder that started PETSc. Another program's are not ours to inherit.
static USERS: Mutex<Vec<Entry>> = Mutex::new(Vec::new());

/// One solver's options. The user's `-PREFIX_name` wins, then the user's `-name`, then the default.
pub struct Options {
    /// With its final underscore.
    pub prefix: &'static str,
    pub defaults: Vec<(&'static str, &'static CStr)>,
    /// Whether an option of this name applies without the prefix too.
    pub inherits: fn(&str) -> bool,
}

impl Options {
    /// Whether the user has given this solver an option.
    pub fn has(&self, name: &str) -> Result<bool> {
        let is_inherited = (self.inherits)(name) && users().iter().any(|entry| entry.0 == name);
        Ok(is_inherited || is_set(&format!("{}{name}", self.prefix))?)
    }

    /// Puts the options into the database under the prefix, until the result is dropped. Solvers
    /// with one prefix may thus have different defaults.
    pub(super) fn apply(&self) -> Result<Applied> {
        let mut applied = Applied { prefix: self.prefix, names: Vec::new() };
        for (name, value) in users().iter().filter(|entry| (self.inherits)(&entry.0)) {
            applied.set(format!("{}{name}", self.prefix), value.as_deref())?;
        }
        for (name, value) in &self.defaults {
            applied.set(format!("{}{name}", self.prefix), Some(value))?;
        }
        // The usual Galerkin product adds the ranks' terms in the order of their arrival, so that no
        // two runs would have the same bits. The product's matrix may lack the solver's prefix.
        if let Some((name, value)) = self.defaults.iter().find(|entry| entry.0 == "matptap_via") {
            applied.set(name.to_string(), Some(value))?;
        }
        Ok(applied)
    }
}

/// Whether an option only asks a solver to tell what it does.
pub fn is_report(name: &str) -> bool {
    ["ksp_monitor", "ksp_view", "ksp_converged_reason"]
        .iter()
        .any(|prefix| name.starts_with(prefix))
}

pub(super) struct Applied {
    prefix: &'static str,
    names: Vec<String>,
}

impl Applied {
    /// Sets an option, unless it is set already.
    fn set(&mut self, name: String, value: Option<&CStr>) -> Result<()> {
        if !self.names.contains(&name) && !is_set(&name)? {
            let (word, value) = (dashed(&name)?, value.map_or(null(), CStr::as_ptr));
            // SAFETY: PETSc copies both strings, and takes a null value for a bare flag.
            check(unsafe { sys::PetscOptionsSetValue(null_mut(), word.as_ptr(), value) })?;
            self.names.push(name);
        }
        Ok(())
    }
}

impl Drop for Applied {
    fn drop(&mut self) {
        let unread = unread();
        for name in &self.names {
            // Asking for the user's own option marks it as used, now that its copy has been.
            if let Some(plain) = name.strip_prefix(self.prefix)
                && !unread.iter().any(|entry| entry.0 == *name)
            {
                let _ = is_set(plain);
            }
            if let Ok(word) = dashed(name) {
                // SAFETY: the name is a C string.
                unsafe { sys::PetscOptionsClearValue(null_mut(), word.as_ptr()) };
            }
        }
    }
}

/// Takes the options that PETSc's own start has left for the user's.
pub(super) fn remember_the_users() {
    *users() = unread();
}

fn users() -> std::sync::MutexGuard<'static, Vec<Entry>> {
    USERS.lock().expect("no thread panics with the lock")
}

/// The options that nothing has asked for.
pub(super) fn unread() -> Vec<Entry> {
    let (mut count, mut names, mut values) = (0, null_mut(), null_mut());
    // SAFETY: PETSc lends `count` names and as many values, which may be null. They are copied before
    // they are handed back.
    unsafe {
        sys::PetscOptionsLeftGet(null_mut(), &mut count, &mut names, &mut values);
        let entry = |index: usize| {
            let value = Some(*values.add(index)).filter(|value| !value.is_null());
            let name = CStr::from_ptr(*names.add(index)).to_string_lossy().into();
            (name, value.map(|value| CStr::from_ptr(value).into()))
        };
        let entries = (0..count as usize).map(entry).collect();
        sys::PetscOptionsLeftRestore(null_mut(), &mut count, &mut names, &mut values);
        entries
    }
}

fn is_set(name: &str) -> Result<bool> {
    let (word, mut is_set) = (dashed(name)?, sys::FALSE);
    // SAFETY: the name is a C string.
    check(unsafe { sys::PetscOptionsHasName(null_mut(), null(), word.as_ptr(), &mut is_set) })?;
    Ok(is_set == sys::TRUE)
}

fn dashed(name: &str) -> Result<CString> {
    CString::new(format!("-{name}")).map_err(Error::input)
}
