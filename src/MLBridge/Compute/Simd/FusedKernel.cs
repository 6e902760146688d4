using System.Collections.Concurrent;
using System.Reflection;
using System.Reflection.Emit;

namespace MLBridge.Compute.Simd;

/// <summary>
/// Runs over <paramref name="rows"/> rows of a block. The offsets place its operands, then its results, in the memory.
/// </summary>
internal unsafe delegate void Kernel(float* memory, int* offsets, int rows);

/// <summary>
/// Compiles a group of componentwise nodes into one loop whose intermediate values stay in registers. Constants are
/// read from memory, so groups of the same shape share their machine code.
/// </summary>
/// <remarks>
/// The code that is emitted reads:
/// <code>
/// for each row:
///     broadcast the constants
///     for each register's worth of lanes:
///         load the other operands, compute the nodes, store the results
///     move the pointers of the wide values on to their next row
/// </code>
/// </remarks>
internal sealed class FusedKernel<T>
    where T : struct, ILanes<T>
{
    private static readonly ConcurrentDictionary<string, Kernel> Compiled = new();

    /// <summary>Kernels that may not have their machine code yet, which is made at their first call.</summary>
    private static readonly ConcurrentQueue<Kernel> Fresh = new();

    /// <summary>The operations on registers, by name. Most are named after their <see cref="Op"/>.</summary>
    private static readonly Dictionary<string, MethodInfo> Methods = new[] { typeof(T), typeof(LaneMath<T>) }
        .SelectMany(type => type.GetMethods(BindingFlags.Public | BindingFlags.Static))
        .ToDictionary(method => method.Name);

    // Argument 0 is a dummy. Arguments 1, 2 and 3 are the memory, the offsets and the rows of a Kernel.
    private readonly DynamicMethod method = new(
        "Fused",
        null,
        [typeof(object), typeof(float*), typeof(int*), typeof(int)],
        typeof(FusedKernel<T>).Module,
        skipVisibility: true
    );
    private readonly ILGenerator il;
    private readonly Dictionary<Expr, LocalBuilder> registers = [];
    private readonly Dictionary<Expr, LocalBuilder> pointers = [];

    private FusedKernel()
    {
        il = method.GetILGenerator();
    }

    /// <param name="nodes">The group, each node after its arguments, all of one width.</param>
    /// <param name="operands">Their arguments from outside the group.</param>
    /// <param name="results">The nodes to store.</param>
    /// <param name="lanes">The paths of a block.</param>
    public static Kernel Compile(Expr[] nodes, Expr[] operands, Expr[] results, int lanes)
    {
        string shape = Shape(nodes, operands, results, lanes);
        return Compiled.GetOrAdd(shape, _ => new FusedKernel<T>().Emit(nodes, operands, results, lanes));
    }

    /// <summary>Makes the machine code of new kernels on all threads. A walk would meet them one by one.</summary>
    public static unsafe void Finish(Backend backend)
    {
        var kernels = new List<Kernel>();
        while (Fresh.TryDequeue(out Kernel? kernel))
        {
            kernels.Add(kernel);
        }

        backend.InParallel(kernels.Count, i => kernels[i](memory: null, offsets: null, rows: 0));
    }

    /// <summary>A text that holds all that the machine code depends on.</summary>
    private static string Shape(Expr[] nodes, Expr[] operands, Expr[] results, int lanes)
    {
        Expr[] all = [.. operands, .. nodes];
        static string OfOperand(Expr operand) => $"{operand.IsConstant}{operand.Width > 1}";
        string OfNode(Expr node)
        {
            string args = string.Join(',', node.Args.Select(arg => Array.IndexOf(all, arg)));
            return $"{(int)node.Op}:{args}:{Array.IndexOf(results, node)}{node.Width > 1}";
        }

        string[] words = [$"{lanes}", .. operands.Select(OfOperand), .. nodes.Select(OfNode)];
        return string.Join(' ', words);
    }

    private static string MethodName(Op op) =>
        op switch
        {
            Op.Add => "op_Addition",
            Op.Subtract => "op_Subtraction",
            Op.Multiply => "op_Multiply",
            Op.Divide => "op_Division",
            _ => op.ToString(),
        };

    private Kernel Emit(Expr[] nodes, Expr[] operands, Expr[] results, int lanes)
    {
        Label done = il.DefineLabel();
        il.Emit(OpCodes.Ldarg_3);
        il.Emit(OpCodes.Brfalse, done);

        Expr[] inMemory = [.. operands, .. results];
        foreach ((int index, Expr node) in inMemory.Index())
        {
            pointers[node] = DeclarePointer(index);
        }

        Label nextRow = il.DefineLabel();
        il.MarkLabel(nextRow);
        EmitRow(nodes, operands, results, lanes);

        // A value of width 1 is broadcast: it serves every row.
        foreach (Expr node in inMemory.Where(node => node.Width > 1))
        {
            int rowFloats = node.IsConstant ? 1 : lanes;
            Advance(pointers[node], rowFloats * sizeof(float));
        }

        RepeatWhileRowsRemain(nextRow);
        il.MarkLabel(done);
        il.Emit(OpCodes.Ret);

        // Bound to a dummy, because a delegate to a static method must shuffle its arguments on every call.
        Kernel kernel = method.CreateDelegate<Kernel>(new object());
        Fresh.Enqueue(kernel);
        return kernel;
    }

    private void EmitRow(Expr[] nodes, Expr[] operands, Expr[] results, int lanes)
    {
        // How far the loop has come along the row, in bytes.
        LocalBuilder position = il.DeclareLocal(typeof(nint));
        il.Emit(OpCodes.Ldc_I4_0);
        il.Emit(OpCodes.Conv_I);
        il.Emit(OpCodes.Stloc, position);

        foreach (Expr constant in operands.Where(operand => operand.IsConstant))
        {
            il.Emit(OpCodes.Ldloc, pointers[constant]);
            il.Emit(OpCodes.Ldind_R4);
            Call(nameof(ILanes<T>.Of));
            PopInto(constant);
        }

        Label nextLanes = il.DefineLabel();
        il.MarkLabel(nextLanes);
        foreach (Expr operand in operands.Where(operand => !operand.IsConstant))
        {
            PushAddress(operand, position);
            Call(nameof(ILanes<T>.Load));
            PopInto(operand);
        }

        foreach (Expr node in nodes)
        {
            PushValue(node, nodes);
            PopInto(node);
        }

        foreach (Expr result in results)
        {
            PushRegisters(result);
            PushAddress(result, position);
            Call(nameof(ILanes<T>.Store));
        }

        Advance(position, T.Count * sizeof(float));
        RepeatWhileBelow(nextLanes, position, lanes * sizeof(float));
    }

    private void PushValue(Expr node, Expr[] group)
    {
        // A sum with a product becomes one multiply-add. The compiler drops a product that is used only here.
        // It must be one of the group: how an operand was made is no part of the shape under which the code is kept.
        bool IsOwnProduct(Expr arg) => arg.Op == Op.Multiply && group.Contains(arg);
        int product = node.Op == Op.Add ? Array.FindLastIndex(node.Args, IsOwnProduct) : -1;
        if (product >= 0)
        {
            Expr addend = node.Args[1 - product];
            PushRegisters([.. node.Args[product].Args, addend]);
            Call(nameof(ILanes<T>.MultiplyAdd));
            return;
        }

        PushRegisters(node.Args);
        if (node.Op != Op.Identity)
        {
            Call(MethodName(node.Op));
        }
    }

    private void Call(string name) => il.Emit(OpCodes.Call, Methods[name]);

    private void PushRegisters(params Expr[] nodes)
    {
        foreach (Expr node in nodes)
        {
            il.Emit(OpCodes.Ldloc, registers[node]);
        }
    }

    private void PushAddress(Expr node, LocalBuilder position)
    {
        il.Emit(OpCodes.Ldloc, pointers[node]);
        il.Emit(OpCodes.Ldloc, position);
        il.Emit(OpCodes.Add);
    }

    /// <summary>Keeps the top of the stack as the value of a node.</summary>
    private void PopInto(Expr node)
    {
        registers[node] = il.DeclareLocal(typeof(T));
        il.Emit(OpCodes.Stloc, registers[node]);
    }

    /// <summary>Emits <c>float* pointer = memory + offsets[index]</c>.</summary>
    private LocalBuilder DeclarePointer(int index)
    {
        LocalBuilder pointer = il.DeclareLocal(typeof(nint));
        il.Emit(OpCodes.Ldarg_1);
        il.Emit(OpCodes.Ldarg_2);
        il.Emit(OpCodes.Ldc_I4, index * sizeof(int));
        il.Emit(OpCodes.Add);
        il.Emit(OpCodes.Ldind_I4);
        il.Emit(OpCodes.Conv_I);
        il.Emit(OpCodes.Ldc_I4_2);
        il.Emit(OpCodes.Shl);
        il.Emit(OpCodes.Add);
        il.Emit(OpCodes.Stloc, pointer);
        return pointer;
    }

    /// <summary>Emits <c>if (local &lt; limit) goto label</c>.</summary>
    private void RepeatWhileBelow(Label label, LocalBuilder local, int limit)
    {
        il.Emit(OpCodes.Ldloc, local);
        il.Emit(OpCodes.Ldc_I4, limit);
        il.Emit(OpCodes.Conv_I);
        il.Emit(OpCodes.Blt, label);
    }

    /// <summary>Emits <c>if (--rows != 0) goto label</c>.</summary>
    private void RepeatWhileRowsRemain(Label label)
    {
        il.Emit(OpCodes.Ldarg_3);
        il.Emit(OpCodes.Ldc_I4_1);
        il.Emit(OpCodes.Sub);
        il.Emit(OpCodes.Dup);
        il.Emit(OpCodes.Starg_S, (byte)3);
        il.Emit(OpCodes.Brtrue, label);
    }

    /// <summary>Emits <c>local += bytes</c>.</summary>
    private void Advance(LocalBuilder local, int bytes)
    {
        il.Emit(OpCodes.Ldloc, local);
        il.Emit(OpCodes.Ldc_I4, bytes);
        il.Emit(OpCodes.Add);
        il.Emit(OpCodes.Stloc, local);
    }
}
