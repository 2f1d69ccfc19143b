//! The pass for a [`Module`]: as one call, and as a wrapper.

use core::ops::{Deref, DerefMut};
use cranelift_codegen::Context;
use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::ir::{self, Signature, UserExternalName};
use cranelift_codegen::isa::{TargetFrontendConfig, TargetIsa};
use cranelift_module::{
    DataDescription, DataId, FuncId, FuncOrDataId, Linkage, Module, ModuleDeclarations,
    ModuleError, ModuleReloc, ModuleRelocTarget, ModuleResult,
};

use super::config::Lowering;
use crate::catalogue::{INTRINSIC_PREFIX, Op};
use crate::error::Error;
use crate::find::intrinsic_named;
use crate::report::Report;

/// Runs the pass on the function of `ctx`, which is to be defined in `module`.
///
/// An imported function named like an intrinsic, such as `flagless_sdiv_overflow_i64`, is that
/// intrinsic. This is [`Lowering::run_for_module`] with the default configuration.
///
/// # Errors
///
/// If an overflow instruction is malformed or an intrinsic is misused. `ctx` is then unchanged.
pub fn lower_context(ctx: &mut Context, module: &(impl Module + ?Sized)) -> Result<Report, Error> {
    Lowering::new().run_for_module(ctx, module)
}

impl Lowering {
    /// [`run_context`](Self::run_context), with the target and the imported intrinsics of `module`.
    ///
    /// # Errors
    ///
    /// As for [`run`](Self::run).
    pub fn run_for_module(
        &self,
        ctx: &mut Context,
        module: &(impl Module + ?Sized),
    ) -> Result<Report, Error> {
        self.run_context_with_names(ctx, module.isa(), &|name| {
            imported_name(module.declarations(), name)
        })
    }

    /// Remembers which of the functions that `module` has imported so far are intrinsics, so that
    /// [`run`](Self::run) and [`run_context`](Self::run_context) know them without the module, as
    /// on a worker thread.
    #[must_use]
    pub fn with_imports_of(mut self, module: &(impl Module + ?Sized)) -> Self {
        let imports = module
            .declarations()
            .get_functions()
            .filter(|(_, function)| function.linkage == Linkage::Import);
        let named =
            imports.filter_map(|(id, function)| Some((id.as_u32(), function.name.as_ref()?)));
        self.imports = named
            .filter(|(_, name)| name.starts_with(INTRINSIC_PREFIX))
            .map(|(id, name)| (id, name.clone()))
            .collect();
        self
    }
}

/// The name of the imported function that `name` refers to, if it refers to one.
fn imported_name<'a>(
    declarations: &'a ModuleDeclarations,
    name: &UserExternalName,
) -> Option<&'a str> {
    // Namespace 0 holds a module's functions, and looking up a foreign index would panic.
    let (count, _) = declarations.get_functions().size_hint();
    if name.namespace != 0 || name.index as usize >= count {
        return None;
    }
    let function = declarations.get_function_decl(FuncId::from_u32(name.index));
    function.name.as_deref().filter(|_| function.linkage == Linkage::Import)
}

/// Wraps a `JITModule`, an `ObjectModule` or any other [`Module`], and runs the pass on each
/// function before that module compiles it.
///
/// The wrapper dereferences to the module, so `finalize_definitions` and the like work as before.
/// A function that takes the *inner* type, such as `&mut JITModule`, therefore bypasses the pass:
/// let it take `&mut impl Module`, or call [`lower_context`] there. Code that comes compiled, by
/// `define_function_bytes`, gets no pass either.
///
/// An imported function named like an intrinsic, such as `flagless_sdiv_overflow`, is that
/// intrinsic. An error of the pass comes back as [`ModuleError::Backend`], which holds the
/// [`Error`].
#[derive(Debug)]
pub struct LoweringModule<M> {
    inner: M,
    lowering: Lowering,
    report: Report,
    /// How many definitions are known to refer to no intrinsic.
    clean_definitions: usize,
}

impl<M: Module> LoweringModule<M> {
    /// Wraps `inner`, with the default configuration of the pass.
    pub fn new(inner: M) -> Self {
        Self::with_lowering(inner, Lowering::new())
    }

    /// Wraps `inner`, with the given configuration of the pass.
    pub fn with_lowering(inner: M, lowering: Lowering) -> Self {
        Self { inner, lowering, report: Report::default(), clean_definitions: 0 }
    }

    /// What the pass did in the last call of `define_function`.
    pub fn last_report(&self) -> &Report {
        &self.report
    }

    /// The module, for its methods that consume it, such as `JITModule::free_memory`.
    pub fn into_inner(self) -> M {
        self.inner
    }

    fn intrinsic(&self, target: &ModuleRelocTarget) -> Result<Option<Op>, Error> {
        let ModuleRelocTarget::User { namespace, index } = *target else { return Ok(None) };
        let name =
            imported_name(self.inner.declarations(), &UserExternalName::new(namespace, index));
        Ok(intrinsic_named(name.unwrap_or_default().as_bytes())?.map(|named| named.op))
    }
}

#[cfg(feature = "object")]
impl LoweringModule<cranelift_object::ObjectModule> {
    /// `ObjectModule::finish`, whose object has no symbol for an imported intrinsic. If anything
    /// was defined past the wrapper the symbols stay, so that a linker reports a call to one.
    pub fn finish(self) -> cranelift_object::ObjectProduct {
        use cranelift_object::object::write::SymbolSection;
        use cranelift_object::object::{SymbolKind, SymbolScope};
        let imports = Lowering::new().with_imports_of(&self.inner).imports;
        let mut product = self.inner.finish();
        let symbols = product.functions.values().chain(product.data_objects.values()).flatten();
        if symbols.filter(|(_, is_defined)| *is_defined).count() == self.clean_definitions {
            for (id, _) in
                imports.into_keys().filter_map(|id| product.functions[FuncId::from_u32(id)])
            {
                // The writer cannot delete a symbol. One for a nameless source file means nothing.
                let symbol = product.object.symbol_mut(id);
                symbol.name.clear();
                symbol.kind = SymbolKind::File;
                (symbol.scope, symbol.section) = (SymbolScope::Compilation, SymbolSection::None);
            }
        }
        product
    }
}

impl<M> Deref for LoweringModule<M> {
    type Target = M;

    fn deref(&self) -> &M {
        &self.inner
    }
}

impl<M> DerefMut for LoweringModule<M> {
    fn deref_mut(&mut self) -> &mut M {
        &mut self.inner
    }
}

fn refusal(error: Error) -> ModuleError {
    ModuleError::Backend(error.into())
}

macro_rules! forward {
    (&self: $($name:ident($($arg:ident: $ty:ty),*) -> $result:ty;)*) => {$(
        fn $name(&self, $($arg: $ty),*) -> $result {
            self.inner.$name($($arg),*)
        }
    )*};
    (&mut self: $($name:ident($($arg:ident: $ty:ty),*) -> $result:ty;)*) => {$(
        fn $name(&mut self, $($arg: $ty),*) -> $result {
            self.inner.$name($($arg),*)
        }
    )*};
}

impl<M: Module> Module for LoweringModule<M> {
    fn define_function_with_control_plane(
        &mut self,
        id: FuncId,
        ctx: &mut Context,
        ctrl_plane: &mut ControlPlane,
    ) -> ModuleResult<()> {
        self.report = Report::default();
        self.report = self.lowering.run_for_module(ctx, &self.inner).map_err(refusal)?;
        self.inner.define_function_with_control_plane(id, ctx, ctrl_plane)?;
        self.clean_definitions += 1;
        Ok(())
    }

    fn define_function_bytes(
        &mut self,
        id: FuncId,
        alignment: u64,
        bytes: &[u8],
        relocs: &[ModuleReloc],
    ) -> ModuleResult<()> {
        self.inner.define_function_bytes(id, alignment, bytes, relocs)?;
        let is_clean = relocs.iter().all(|reloc| matches!(self.intrinsic(&reloc.name), Ok(None)));
        self.clean_definitions += usize::from(is_clean);
        Ok(())
    }

    fn define_data(&mut self, id: DataId, data: &DataDescription) -> ModuleResult<()> {
        for target in data.function_decls.values() {
            if let Some(op) = self.intrinsic(target).map_err(refusal)? {
                return Err(refusal(Error::intrinsic_use(op, "has its address stored in data")));
            }
        }
        self.inner.define_data(id, data)?;
        self.clean_definitions += 1;
        Ok(())
    }

    forward! { &self:
        isa() -> &dyn TargetIsa;
        declarations() -> &ModuleDeclarations;
        get_name(name: &str) -> Option<FuncOrDataId>;
        target_config() -> TargetFrontendConfig;
        make_context() -> Context;
        clear_context(ctx: &mut Context) -> ();
        make_signature() -> Signature;
        clear_signature(signature: &mut Signature) -> ();
        declare_data_in_func(id: DataId, func: &mut ir::Function) -> ir::GlobalValue;
        declare_func_in_data(id: FuncId, data: &mut DataDescription) -> ir::FuncRef;
        declare_data_in_data(id: DataId, data: &mut DataDescription) -> ir::GlobalValue;
    }

    forward! { &mut self:
        declare_function(name: &str, linkage: Linkage, signature: &Signature) -> ModuleResult<FuncId>;
        declare_anonymous_function(signature: &Signature) -> ModuleResult<FuncId>;
        declare_data(name: &str, linkage: Linkage, writable: bool, tls: bool) -> ModuleResult<DataId>;
        declare_anonymous_data(writable: bool, tls: bool) -> ModuleResult<DataId>;
        declare_func_in_func(id: FuncId, func: &mut ir::Function) -> ir::FuncRef;
    }
}
