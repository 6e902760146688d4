using System.Runtime.CompilerServices;

namespace MLBridge.Compute.Simd;

/// <summary>
/// One part of a program (its start, a step, or its end), compiled into instructions on a block's memory.
/// </summary>
internal sealed unsafe partial class SimdSection<T>
    where T : struct, ILanes<T>
{
    private readonly BlockLayout layout;
    private readonly Dictionary<Expr, int> places = [];
    private readonly Instruction[] instructions;
    private readonly (int Place, int Rows, bool Normal)[] draws;
    private readonly (int Place, Numbers Numbers)[] perStepConstants;

    /// <param name="layout">The layout, which all sections of the program share.</param>
    /// <param name="program">The program.</param>
    /// <param name="graphs">What to compute. It stays valid until the next section runs.</param>
    /// <param name="detached">
    /// How many of the first graphs must not share memory with an input, which they may overwrite.
    /// </param>
    public SimdSection(BlockLayout layout, PathProgram program, IReadOnlyList<Expr> graphs, int detached = 0)
    {
        this.layout = layout;
        Expr[] roots = Fusion.Lower(graphs);
        for (int i = 0; i < detached; i++)
        {
            if (Owner(roots[i]).Op == Op.Input)
            {
                roots[i] = roots[i].Watch();
            }
        }

        List<Expr> leaves = Graph.Sorted(roots).FindAll(IsLeaf);
        foreach (Expr leaf in leaves)
        {
            places[leaf] = layout.Fix(leaf);
        }

        IEnumerable<Draw> usedDraws = program.Draws.Where(draw => places.ContainsKey(draw.Node));
        draws = [.. usedDraws.Select(draw => (places[draw.Node], draw.Node.Width, draw.Normal))];

        IEnumerable<Expr> changing = leaves.Where(leaf => leaf.Numbers?.Steps > 1);
        perStepConstants = [.. changing.Select(constant => (places[constant], constant.Numbers!))];
        if (Array.Exists(perStepConstants, constant => constant.Numbers.Steps != program.Steps))
        {
            throw new ArgumentException(
                "A per-step constant has another number of steps than the program.",
                nameof(graphs)
            );
        }

        instructions = Compile(roots);
        Results = Array.ConvertAll(roots, root => places[root]);
    }

    private delegate void Instruction(float* memory);

    /// <summary>Where each graph's value lies after a run.</summary>
    public int[] Results { get; }

    /// <summary>Copies whole registers.</summary>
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

        foreach ((int place, Numbers numbers) in perStepConstants)
        {
            BlockLayout.Write(numbers, step, memory + place);
        }

        foreach (Instruction instruction in instructions)
        {
            instruction(memory);
        }
    }

    private static bool IsLeaf(Expr node) => node.Args.Length == 0;

    /// <summary>A slice is only a view of another node's rows.</summary>
    private static Expr Owner(Expr node) => node.Op == Op.Slice ? Owner(node.Args[0]) : node;

    /// <summary>What a stage reads from outside itself.</summary>
    private static Expr[] Operands(Expr[] stage) => [.. stage.SelectMany(node => node.Args).Except(stage)];

    private static Instruction Total(int source, int target, int rows, int lanes) =>
        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        (memory) => RowKernels<T>.Sum(memory + source, memory + target, rows, lanes);

    private static Instruction Move(int source, int target, int count) =>
        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        (memory) => Copy(memory + source, memory + target, count);

    private static Instruction LookUp(RowTable table, int source, int target, int lanes) =>
        memory => table.Read(memory + source, memory + target, lanes);

    private static Instruction Rearrange(Expr node, int source, int target, int lanes)
    {
        int parts = node.Args[0].Width / node.Width;
        return node.Op switch
        {
            Op.Gather => memory => RowKernels<T>.Gather(memory + source, memory + target, node.Map.SlotOfEntry, lanes),
            Op.Peak => memory => RowKernels<T>.Peak(memory + source, memory + target, parts, node.Width * lanes),
            _ => memory => RowKernels<T>.ScatterAdd(memory + source, memory + target, node.Map.EntriesOfSlot, lanes),
        };
    }

    /// <summary>For each value in memory, the last stage that reads it. The roots are read after all stages.</summary>
    private static Dictionary<Expr, int> LastUses(List<Expr[]> stages, Expr[] roots)
    {
        Expr[][] reads = [.. stages.Select(Operands), roots];
        var lastUse = new Dictionary<Expr, int>();
        for (int stage = 0; stage < reads.Length; stage++)
        {
            foreach (Expr node in reads[stage])
            {
                lastUse[Owner(node)] = stage;
            }
        }

        return lastUse;
    }

    /// <summary>Translates the stages in order, and frees the rows of each value after its last use.</summary>
    private Instruction[] Compile(Expr[] roots)
    {
        List<DataPass> passes = DataPass.Of(Fusion.Stages(roots));
        List<Expr[]> stages = passes.ConvertAll(pass => pass.Nodes.ToArray());
        Dictionary<Expr, int> lastUse = LastUses(stages, roots);
        ILookup<int, Expr> expiring = lastUse.Keys.Where(node => !IsLeaf(node)).ToLookup(node => lastUse[node]);
        void FreeAfter(int stage)
        {
            foreach (Expr node in expiring[stage])
            {
                layout.Return(places[node], node.Width);
            }
        }

        var compiled = new List<Instruction>();
        for (int stage = 0; stage < stages.Count; stage++)
        {
            Expr[] results = Array.FindAll(stages[stage], lastUse.ContainsKey);
            bool isTiled = passes[stage].Rows > 0;
            compiled.AddRange(isTiled ? TranslateInTiles(passes[stage], results) : Translate(stages[stage], results));
            FreeAfter(stage);
        }

        // The next section may reuse the rows of the roots.
        FreeAfter(stages.Count);
        return [.. compiled];
    }

    /// <summary>
    /// Gives places to a stage's results, which are the nodes that are read later, and computes them.
    /// </summary>
    private List<Instruction> Translate(Expr[] stage, Expr[] results)
    {
        Expr node = stage[0];
        if (node.Op == Op.Slice)
        {
            places[node] = places[node.Args[0]] + (node.SliceStart * layout.Lanes);
            return [];
        }

        foreach (Expr result in results)
        {
            places[result] = layout.Borrow(result.Width);
        }

        if (node.IsComponentwise)
        {
            return [Fuse(stage, results)];
        }

        int source = places[node.Args[0]];
        int target = places[node];
        return node.Op switch
        {
            Op.Sum => [Total(source, target, node.Args[0].Width, layout.Lanes)],
            Op.Join => Join(node.Args, target),
            Op.Linear or Op.LinearTransposed => [Multiply(node, source, target)],
            Op.Lookup => [LookUp(node.Table, source, target, layout.Lanes)],
            Op.Gather or Op.ScatterAdd or Op.Peak => [Rearrange(node, source, target, layout.Lanes)],
            _ => throw new ArgumentOutOfRangeException(nameof(stage), node.Op, "No SIMD instruction."),
        };
    }

    private List<Instruction> Join(Expr[] parts, int target)
    {
        var moves = new List<Instruction>();
        foreach (Expr part in parts)
        {
            int count = part.Width * layout.Lanes;
            moves.Add(Move(places[part], target, count));
            target += count;
        }

        return moves;
    }

    /// <summary>A node's matrix product, without the places of its vectors.</summary>
    private MatrixProduct ProductOf(Expr node)
    {
        Layer layer = node.Layer;
        bool transposed = node.Op == Op.LinearTransposed;
        int rows = transposed ? layer.Inputs : layer.Outputs;

        // The items that share a layer lie side by side, like further lanes.
        int items = node.Width / rows;
        return new MatrixProduct
        {
            A = TensorMemory.Address(layer.Weight),
            Bias = layer.Bias is null ? null : TensorMemory.Address(layer.Bias),
            RowStride = transposed ? 1 : layer.Inputs,
            InnerStride = transposed ? layer.Inputs : 1,
            Rows = rows,
            Inner = node.Args[0].Width / items,
            Columns = items * layout.Lanes,
        };
    }

    private Instruction Multiply(Expr node, int source, int target)
    {
        Layer layer = node.Layer;
        bool transposed = node.Op == Op.LinearTransposed;
        MatrixProduct pattern = ProductOf(node);
        return [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        (memory) =>
        {
            MatrixProduct product = pattern;
            product.B = memory + source;
            product.C = memory + target;
            if (layer.IsLowerTriangular)
            {
                MatrixKernel<T>.MultiplyTriangular(product, isLower: !transposed);
            }
            else if (layer.Entries is not null)
            {
                MatrixKernel<T>.MultiplyLong(product);
            }
            else
            {
                MatrixKernel<T>.Multiply(product);
            }

            // The pattern points into the layer's tensors.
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
