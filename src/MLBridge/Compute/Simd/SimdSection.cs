using System.Runtime.CompilerServices;
using static TorchSharp.torch;

namespace MLBridge.Compute.Simd;

/// <summary>One part of a program (its start, a step, or its end), compiled into instructions on a block's memory.</summary>
internal sealed unsafe class SimdSection<T>
    where T : struct, ILanes<T>
{
    private readonly BlockLayout layout;
    private readonly Dictionary<Expr, int> places = [];
    private readonly Instruction[] instructions;
    private readonly (int Place, int Rows, bool Normal)[] draws;
    private readonly (int Place, Numbers Numbers)[] tables;

    /// <param name="layout">The layout, which all sections of the program share.</param>
    /// <param name="program">The program.</param>
    /// <param name="graphs">What to compute. It stays valid until the next section runs.</param>
    /// <param name="detached">How many of the first graphs must not share memory with an input, which they may overwrite.</param>
    public SimdSection(BlockLayout layout, PathProgram program, IReadOnlyList<Expr> graphs, int detached = 0)
    {
        this.layout = layout;
        Expr[] roots =
        [
            .. Fusion
                .Lower(graphs)
                .Select((root, i) => i < detached && Owner(root).Op == Op.Input ? root.Watch() : root),
        ];
        List<Expr> nodes = Graph.Sorted(roots);
        nodes.FindAll(node => node.Args.Length == 0).ForEach(leaf => places[leaf] = layout.Fix(leaf));
        draws =
        [
            .. program
                .Draws.Where(draw => places.ContainsKey(draw.Node))
                .Select(draw => (places[draw.Node], draw.Node.Width, draw.Normal)),
        ];
        tables = [.. nodes.Where(node => node.Numbers?.Steps > 1).Select(node => (places[node], node.Numbers!))];
        if (Array.Exists(tables, table => table.Numbers.Steps != program.Steps))
        {
            throw new ArgumentException(
                "A per-step constant has another number of steps than the program.",
                nameof(graphs)
            );
        }

        List<Expr[]> stages = Fusion.Stages(roots);
        var lastUse = new Dictionary<Expr, int>();
        for (int i = 0; i <= stages.Count; i++)
        {
            foreach (Expr used in i < stages.Count ? Operands(stages[i]) : roots)
            {
                lastUse[Owner(used)] = i;
            }
        }

        ILookup<int, Expr> expiring = lastUse
            .Where(entry => entry.Key.Args.Length > 0)
            .ToLookup(entry => entry.Value, entry => entry.Key);
        var list = new List<Instruction>();
        for (int i = 0; i <= stages.Count; i++)
        {
            list.AddRange(i < stages.Count ? Translate(stages[i], lastUse.ContainsKey) : []);
            foreach (Expr node in expiring[i])
            {
                layout.Return(places[node], node.Width);
            }
        }

        instructions = [.. list];
        Results = Array.ConvertAll(roots, root => places[root]);
    }

    private delegate void Instruction(float* memory);

    /// <summary>Where each graph's value lies after a run.</summary>
    public int[] Results { get; }

    /// <summary>The address of a float32 tensor's values.</summary>
    public static float* Address(Tensor tensor) =>
        tensor.dtype == ScalarType.Float32
            ? (float*)Unsafe.AsPointer(ref System.Runtime.InteropServices.MemoryMarshal.GetReference(tensor.bytes))
            : throw new ArgumentException("The SIMD engine needs float32 tensors.", nameof(tensor));

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public static void Copy(float* source, float* target, nint count)
    {
        for (nint i = 0; i < count; i += T.Count)
        {
            T.Store(T.Load(source + i), target + i);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Run(float* memory, NoiseStreams<T> noise, int step = 0)
    {
        foreach ((int place, int rows, bool normal) in draws)
        {
            noise.Fill(memory + place, rows, normal);
        }

        foreach ((int place, Numbers numbers) in tables)
        {
            BlockLayout.Write(numbers, step, memory + place);
        }

        foreach (Instruction instruction in instructions)
        {
            instruction(memory);
        }
    }

    /// <summary>A slice is only a view of another node's rows.</summary>
    private static Expr Owner(Expr node) => node.Op == Op.Slice ? Owner(node.Args[0]) : node;

    private static Expr[] Operands(Expr[] stage) => [.. stage.SelectMany(node => node.Args).Except(stage)];

    private static Instruction Total(int source, int target, int rows, int lanes) =>
        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        (memory) =>
        {
            for (nint lane = 0; lane < lanes; lane += T.Count)
            {
                T sum = default;
                for (nint row = 0; row < rows; row++)
                {
                    sum += T.Load(memory + source + (row * lanes) + lane);
                }

                T.Store(sum, memory + target + lane);
            }
        };

    private IEnumerable<Instruction> Translate(Expr[] stage, Func<Expr, bool> isStored)
    {
        Expr node = stage[0];
        int lanes = layout.Lanes,
            source = places.GetValueOrDefault(node.Args[0]);
        if (node.Op == Op.Slice)
        {
            places[node] = source + ((int)node.Data! * lanes);
            return [];
        }

        Expr[] results = [.. stage.Where(isStored)];
        Array.ForEach(results, result => places[result] = layout.Borrow(result.Width));
        int target = places[results[0]];
        return node.Op switch
        {
            Op.Sum => [Total(source, target, node.Args[0].Width, lanes)],
            Op.Join =>
            [
                .. node.Args.Select(part =>
                    Move(places[part], (target += part.Width * lanes) - (part.Width * lanes), part.Width * lanes)
                ),
            ],
            Op.Linear or Op.LinearTransposed => [Multiply(node, source, target)],
            Op.Lookup => [memory => ((StepTable)node.Data!).Read(memory + source, memory + target, lanes)],
            _ => [Fuse(stage, results)],
        };
    }

    private static Instruction Move(int source, int target, int count) =>
        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        (memory) => Copy(memory + source, memory + target, count);

    private Instruction Multiply(Expr node, int source, int target)
    {
        var layer = (Layer)node.Data!;
        bool transposed = node.Op == Op.LinearTransposed;
        var pattern = new MatrixProduct
        {
            A = Address(layer.Weight),
            Bias = layer.Bias is null ? null : Address(layer.Bias),
            RowStride = transposed ? 1 : layer.Inputs,
            InnerStride = transposed ? layer.Inputs : 1,
            Rows = node.Width,
            Inner = node.Args[0].Width,
            Columns = layout.Lanes,
        };
        return [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        (memory) =>
        {
            MatrixProduct product = pattern;
            product.B = memory + source;
            product.C = memory + target;
            MatrixKernel<T>.Multiply(product);
            GC.KeepAlive(layer);
        };
    }

    private Instruction Fuse(Expr[] stage, Expr[] results)
    {
        Expr[] operands = Operands(stage);
        Kernel kernel = FusedKernel<T>.Compile(stage, operands, results, layout.Lanes);
        int[] offsets = [.. operands.Concat(results).Select(node => places[node])];
        int rows = stage[0].Width;
        return [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        (memory) =>
        {
            fixed (int* first = offsets)
            {
                kernel(memory, first, rows);
            }
        };
    }
}
