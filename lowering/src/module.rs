//! A [`Module`] that lowers each function as it is defined.

use core::ops::{Deref, DerefMut};
use cranelift_codegen::Context;
use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::ir::{self, Signature, UserExternalName};
use cranelift_codegen::isa::{TargetFrontendConfig, TargetIsa};
use cranelift_module::{
    DataDescription, DataId, FuncId, FuncOrDataId, Linkage, Module, ModuleDeclarations,
    ModuleError, ModuleReloc, ModuleRelocTarget, ModuleResult,
};

use crate::pass::intrinsic_named;
use crate::{Error, Lowering};

/// Wraps a `JITModule`, an `ObjectModule` or any other [`Module`], and runs the pass on each
/// function before that module compiles it.
///
/// The wrapper dereferences to the module, so `finalize_definitions` and the like work as before.
/// A function that takes the *inner* type, such as `&mut JITModule`, therefore bypasses the pass:
/// let it take `&mut impl Module`.
///
/// An imported function named like an intrinsic, such as `flagless_sdiv_overflow`, is that
/// intrinsic. An error of the pass comes back as [`ModuleError::Backend`], which holds the
/// [`Error`].
#[derive(Debug)]
pub struct LoweringModule<M> {
    inner: M,
    lowering: Lowering,
}

impl<M: Module> LoweringModule<M> {
    /// Wraps `inner`, with the default configuration of the pass.
    pub fn new(inner: M) -> Self {
        Self::with_lowering(inner, Lowering::new())
    }

    /// Wraps `inner`, with the given configuration of the pass.
    pub fn with_lowering(inner: M, lowering: Lowering) -> Self {
        Self { inner, lowering }
    }

    /// The module, for its methods that consume it, such as `JITModule::free_memory`.
    pub fn into_inner(self) -> M {
        self.inner
    }

    /// The name of the imported function that `name` refers to, if it refers to one.
    fn imported_name(&self, name: &UserExternalName) -> Option<&str> {
        // Namespace 0 holds a module's functions, and looking up a foreign index would panic.
        let declarations = self.inner.declarations();
        let (count, _) = declarations.get_functions().size_hint();
        if name.namespace != 0 || name.index as usize >= count {
            return None;
        }
        let function = declarations.get_function_decl(FuncId::from_u32(name.index));
        function.name.as_deref().filter(|_| function.linkage == Linkage::Import)
    }
}

#[cfg(feature = "object")]
impl LoweringModule<cranelift_object::ObjectModule> {
    /// The same as `ObjectModule::finish`, which dereferencing cannot reach.
    pub fn finish(self) -> cranelift_object::ObjectProduct {
        self.inner.finish()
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
        self.lowering
            .run_with_names(&mut ctx.func, self.inner.isa(), &|name| self.imported_name(name))
            .map_err(refusal)?;
        self.inner.define_function_with_control_plane(id, ctx, ctrl_plane)
    }

    fn define_data(&mut self, id: DataId, data: &DataDescription) -> ModuleResult<()> {
        for target in data.function_decls.values() {
            if let ModuleRelocTarget::User { namespace, index } = *target
                && let Some(name) = self.imported_name(&UserExternalName::new(namespace, index))
                && let Some(op) = intrinsic_named(name.as_bytes()).map_err(refusal)?
            {
                return Err(refusal(Error::intrinsic_use(op, "has its address stored in data")));
            }
        }
        self.inner.define_data(id, data)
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
        define_function_bytes(id: FuncId, alignment: u64, bytes: &[u8], relocs: &[ModuleReloc])
            -> ModuleResult<()>;
    }
}
