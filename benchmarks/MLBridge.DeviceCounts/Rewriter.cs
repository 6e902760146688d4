using Mono.Cecil;
using Mono.Cecil.Cil;
using Mono.Cecil.Rocks;

namespace MLBridge.DeviceCounts;

/// <summary>
/// Copies a build, with calls to the <see cref="PretendedGpu"/> and the <see cref="Ledger"/> woven in.
/// </summary>
internal static class Rewriter
{
    public const string Natives = "TorchSharp.PInvoke.NativeMethods";

    public static void Copy(string build, string target)
    {
        foreach (string folder in Directory.GetDirectories(build))
        {
            Directory.CreateSymbolicLink(Path.Combine(target, Path.GetFileName(folder)), folder);
        }

        foreach (string file in Directory.GetFiles(build))
        {
            string name = Path.GetFileName(file);
            string copy = Path.Combine(target, name);
            Action<ModuleDefinition>? change = name switch
            {
                "TorchSharp.dll" => WeaveTorch,
                "MLBridge.dll" => WeaveTrainer,
                _ => null,
            };
            if (change is not null)
            {
                Rewrite(file, copy, change);
            }
            else if (name.StartsWith("MLBridge", StringComparison.Ordinal))
            {
                // .NET would follow a link to the program, and take the libraries from beside the original.
                File.Copy(file, copy);
            }
            else
            {
                File.CreateSymbolicLink(copy, file);
            }
        }
    }

    private static void Rewrite(string file, string copy, Action<ModuleDefinition> change)
    {
        using var resolver = new DefaultAssemblyResolver();
        resolver.AddSearchDirectory(Path.GetDirectoryName(file));
        using var module = ModuleDefinition.ReadModule(file, new ReaderParameters { AssemblyResolver = resolver });
        change(module);

        // Any code that was compiled ahead of time is dropped.
        module.Attributes = ModuleAttributes.ILOnly;
        module.Architecture = TargetArchitecture.I386;
        module.Write(copy);
    }

    private static void WeaveTrainer(ModuleDefinition module)
    {
        MethodDefinition iterate = module
            .Types.Single(type => type.Name == "Trainer")
            .Methods.Single(method => method.Name == "Iterate");
        MethodReference Hook(string name) => module.ImportReference(typeof(Ledger).GetMethod(name));
        iterate.Body.SimplifyMacros();
        Prepend(iterate, Instruction.Create(OpCodes.Call, Hook(nameof(Ledger.Begin))));
        foreach (Instruction exit in iterate.Body.Instructions.Where(each => each.OpCode == OpCodes.Ret).ToArray())
        {
            // Changed in place, since jumps may lead here.
            (exit.OpCode, exit.Operand) = (OpCodes.Call, Hook(nameof(Ledger.End)));
            iterate.Body.GetILProcessor().InsertAfter(exit, Instruction.Create(OpCodes.Ret));
        }
    }

    private static void WeaveTorch(ModuleDefinition module)
    {
        TypeDefinition natives = module.GetType(Natives);
        MethodDefinition[] functions = [.. natives.Methods.Where(method => method.IsPInvokeImpl)];
        Dictionary<MethodReference, MethodDefinition> wrappers = functions.ToDictionary(
            MethodReference (function) => function,
            Wrap
        );
        IEnumerable<MethodDefinition> callers = module
            .GetTypes()
            .SelectMany(type => type.Methods)
            .Where(method => method.HasBody);
        foreach (Instruction instruction in callers.SelectMany(method => method.Body.Instructions))
        {
            if (
                instruction.Operand is MethodReference called
                && wrappers.TryGetValue(called, out MethodDefinition? wrapper)
            )
            {
                instruction.Operand = wrapper;
            }
        }

        foreach (MethodDefinition wrapper in wrappers.Values)
        {
            natives.Methods.Add(wrapper);
        }

        // Whatever device is asked for, only the processor's libraries are loaded.
        TypeDefinition torch = module.GetType("TorchSharp.torch");
        foreach (
            MethodDefinition loader in torch.Methods.Where(method =>
                method.Name is "TryInitializeDeviceType" or "InitializeDeviceType"
            )
        )
        {
            Prepend(
                loader,
                Instruction.Create(OpCodes.Ldc_I4_0),
                Instruction.Create(OpCodes.Starg, loader.Parameters[0])
            );
        }

        MethodReference made = module.ImportReference(typeof(PretendedGpu).GetMethod(nameof(PretendedGpu.Made)));
        IEnumerable<MethodDefinition> constructors = torch
            .NestedTypes.Single(type => type.Name == "Tensor")
            .Methods.Where(method => method.IsConstructor);
        foreach (
            MethodDefinition constructor in constructors.Where(method =>
                method.Parameters is [{ ParameterType.Name: "IntPtr" }, ..]
            )
        )
        {
            Prepend(constructor, Instruction.Create(OpCodes.Ldarg_1), Instruction.Create(OpCodes.Call, made));
        }
    }

    private static void Prepend(MethodDefinition method, params Instruction[] instructions)
    {
        foreach ((int place, Instruction instruction) in instructions.Index())
        {
            method.Body.Instructions.Insert(place, instruction);
        }
    }

    private static bool IsPlain(TypeReference type) =>
        type.MetadataType is MetadataType.IntPtr or MetadataType.Int32 or MetadataType.Int64;

    /// <summary>
    /// A method that shows its plain arguments to <see cref="PretendedGpu.Before"/>, and then calls the function.
    /// </summary>
    private static MethodDefinition Wrap(MethodDefinition function)
    {
        var wrapper = new MethodDefinition(
            "Counted" + function.Name,
            MethodAttributes.Assembly | MethodAttributes.Static,
            function.ReturnType
        );
        foreach (ParameterDefinition parameter in function.Parameters)
        {
            wrapper.Parameters.Add(new ParameterDefinition(parameter.ParameterType));
        }

        var arguments = new VariableDefinition(new ArrayType(function.Module.TypeSystem.Object));
        wrapper.Body.Variables.Add(arguments);
        ILProcessor il = wrapper.Body.GetILProcessor();
        EmitHook(il, function, arguments);

        Instruction unanswered = il.Create(OpCodes.Pop);
        if (function.ReturnType.IsPrimitive)
        {
            il.Emit(OpCodes.Dup);
            il.Emit(OpCodes.Brfalse, unanswered);
            il.Emit(OpCodes.Unbox_Any, function.ReturnType);
            il.Emit(OpCodes.Ret);
        }

        il.Append(unanswered);
        foreach (ParameterDefinition parameter in wrapper.Parameters)
        {
            if (IsPlain(parameter.ParameterType))
            {
                il.Emit(OpCodes.Ldloc, arguments);
                il.Emit(OpCodes.Ldc_I4, parameter.Index);
                il.Emit(OpCodes.Ldelem_Ref);
                il.Emit(OpCodes.Unbox_Any, parameter.ParameterType);
            }
            else
            {
                il.Emit(OpCodes.Ldarg, parameter);
            }
        }

        il.Emit(OpCodes.Call, function);
        il.Emit(OpCodes.Ret);
        return wrapper;
    }

    /// <summary>Fills the array of arguments, and leaves the hook's answer on the stack.</summary>
    private static void EmitHook(ILProcessor il, MethodDefinition function, VariableDefinition arguments)
    {
        il.Emit(OpCodes.Ldc_I4, function.Parameters.Count);
        il.Emit(OpCodes.Newarr, function.Module.TypeSystem.Object);
        il.Emit(OpCodes.Stloc, arguments);
        foreach (ParameterDefinition parameter in il.Body.Method.Parameters.Where(each => IsPlain(each.ParameterType)))
        {
            il.Emit(OpCodes.Ldloc, arguments);
            il.Emit(OpCodes.Ldc_I4, parameter.Index);
            il.Emit(OpCodes.Ldarg, parameter);
            il.Emit(OpCodes.Box, parameter.ParameterType);
            il.Emit(OpCodes.Stelem_Ref);
        }

        ParameterDefinition? device = function.Parameters.FirstOrDefault(each =>
            each.Name is "deviceType" or "device_type"
        );
        il.Emit(OpCodes.Ldstr, function.Name);
        il.Emit(OpCodes.Ldloc, arguments);
        il.Emit(OpCodes.Ldc_I4, device?.Index ?? -1);
        il.Emit(OpCodes.Ldc_I4, function.ReturnType.MetadataType is MetadataType.IntPtr or MetadataType.Void ? 1 : 0);
        il.Emit(
            OpCodes.Call,
            function.Module.ImportReference(typeof(PretendedGpu).GetMethod(nameof(PretendedGpu.Before)))
        );
    }
}
