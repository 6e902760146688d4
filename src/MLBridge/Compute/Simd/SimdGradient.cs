using System.Runtime.CompilerServices;
using static TorchSharp.torch;

namespace MLBridge.Compute.Simd;

/// <summary>
/// Backpropagation for one block of rows. The adjoints are part of the compiled graph; what is left is, for each use of
/// a layer, the outer product of its output's adjoint with its input.
/// </summary>
internal sealed unsafe class SimdGradient<T>
    where T : struct, ILanes<T>
{
    private const int Lanes = Descent.BatchUnit;

    private readonly BlockLayout layout = new(Lanes);
    private readonly SimdSection<T> section;
    private readonly OuterProduct[] products;
    private readonly int[] inputPlaces;
    private readonly int[] inputWidths;
    private readonly int lossPlace;
    private readonly int noisePlace;
    private readonly int flipPlace;
    private readonly bool noisy;

    public SimdGradient(PathProgram program, IReadOnlyList<Tensor> parameters)
    {
        var slots = new Dictionary<Tensor, Slot>(ReferenceEqualityComparer.Instance);
        foreach (Tensor parameter in parameters)
        {
            int columns = (int)parameter.shape[^1];
            int rows = (int)parameter.numel() / columns;
            int stride = Alignment.RoundUp(columns, Alignment.LineFloats);
            slots[parameter] = new Slot(Size, rows, columns, stride);
            Size += rows * stride;
        }

        Slots = [.. parameters.Select(parameter => slots[parameter])];

        // The section computes the loss, and then the left and the right factor of each use of a layer.
        bool IsTrained(Expr node) => node.Data is Layer layer && slots.ContainsKey(layer.Weight);
        Expr loss = Graph.Optimised(program.OutputRoots)[0];
        Dictionary<Expr, Expr> adjoints = Calculus.Adjoints(loss, 1, IsTrained);
        Expr[] uses = [.. Graph.Sorted(loss).Where(IsTrained)];
        section = new SimdSection<T>(layout, program, [loss, .. uses.SelectMany(use => Factors(use, adjoints[use]))]);

        var places = new Queue<int>(section.Results);
        lossPlace = places.Dequeue();
        products = new OuterProduct[uses.Length];
        for (int i = 0; i < uses.Length; i++)
        {
            Layer layer = uses[i].Layer;
            int left = places.Dequeue();
            int right = places.Dequeue();
            Slot? bias = layer.Bias is null ? null : slots[layer.Bias];
            int items = uses[i].Width / (uses[i].Op == Op.Linear ? layer.Outputs : layer.Inputs);
            products[i] = new OuterProduct(left, right, items * Lanes, slots[layer.Weight], bias);
        }

        inputPlaces = [.. program.Arguments.Select(port => layout.Fix(port.Node))];
        inputWidths = [.. program.Arguments.Select(port => port.Node.Width)];
        noisePlace = layout.Reserve(NoiseStreams<T>.Rows * Lanes);
        flipPlace = layout.Reserve(products.Max(product => product.Length * product.Weight.Stride));
        noisy = program.Draws.Count > 0;
    }

    /// <summary>Where each parameter's gradient lies in the sums.</summary>
    public Slot[] Slots { get; }

    /// <summary>The floats that the gradients take. The loss follows them.</summary>
    public int Size { get; }

    /// <summary>Adds the gradients and the losses of the blocks from one place in a batch up to another.</summary>
    public void Add(nint[] tables, Func<int, int> rowAt, ulong seed, int from, int to, nint sums) =>
        layout.Use(memory =>
        {
            var noise = new NoiseStreams<T>((float*)memory + noisePlace, Lanes, antithetic: false);
            for (int first = from; first < to; first += Lanes)
            {
                if (noisy)
                {
                    noise.Start(seed, first);
                }

                AddBlock((float*)memory, noise, tables, rowAt, first, (float*)sums);
            }
        });

    /// <summary>For y = Wx the gradient by W is ȳxᵀ, where ȳ is the adjoint. For y = Wᵀx it is xȳᵀ.</summary>
    private static Expr[] Factors(Expr use, Expr adjoint) =>
        use.Op == Op.Linear ? [adjoint, use.Args[0]] : [use.Args[0], adjoint];

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static float Total(float* row, int length)
    {
        T sum = default;
        for (int lane = 0; lane < length; lane += T.Count)
        {
            sum += T.Load(row + lane);
        }

        return T.Total(sum);
    }

    /// <summary>A weight of one column would fill a single lane of a matrix product's registers.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void AddColumn(float* left, float* right, int length, Slot weight, float* sums)
    {
        for (int row = 0; row < weight.Rows; row++, left += length)
        {
            T sum = default;
            for (int lane = 0; lane < length; lane += T.Count)
            {
                sum = T.MultiplyAdd(T.Load(left + lane), T.Load(right + lane), sum);
            }

            sums[weight.Offset + (row * weight.Stride)] += T.Total(sum);
        }
    }

    /// <summary>
    /// Summed over the lanes, the outer products are one matrix product, with the right factor transposed. The padding
    /// of the flipped rows is stale, and so is that of the sums. Nothing reads it.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void AddMatrix(float* left, float* right, int length, Slot weight, float* flipped, float* sums)
    {
        Transposition.Flip(right, length, weight.Columns, flipped, weight.Stride);
        MatrixKernel<T>.Multiply(
            new MatrixProduct
            {
                A = left,
                B = flipped,
                C = sums + weight.Offset,
                RowStride = length,
                InnerStride = 1,
                Rows = weight.Rows,
                Inner = length,
                Columns = weight.Stride,
                Accumulate = true,
            }
        );
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void AddBlock(
        float* memory,
        NoiseStreams<T> noise,
        nint[] tables,
        Func<int, int> rowAt,
        int first,
        float* sums
    )
    {
        int* rows = stackalloc int[Lanes];
        for (int lane = 0; lane < Lanes; lane++)
        {
            rows[lane] = rowAt(first + lane);
        }

        for (int i = 0; i < tables.Length; i++)
        {
            Transposition.Load((float*)tables[i], rows, inputWidths[i], memory + inputPlaces[i], Lanes);
        }

        section.Run(memory, noise);
        sums[Size] += Total(memory + lossPlace, Lanes);
        foreach ((int left, int right, int length, Slot weight, Slot? bias) in products)
        {
            if (weight.Columns == 1)
            {
                AddColumn(memory + left, memory + right, length, weight, sums);
            }
            else
            {
                AddMatrix(memory + left, memory + right, length, weight, memory + flipPlace, sums);
            }

            if (bias is null)
            {
                continue;
            }

            for (int row = 0; row < weight.Rows; row++)
            {
                sums[bias.Offset + row] += Total(memory + left + (row * length), length);
            }
        }
    }

    /// <summary>A matrix whose rows are padded to whole registers.</summary>
    public sealed record Slot(int Offset, int Rows, int Columns, int Stride);

    /// <summary>
    /// The places of the two factors, the length of their rows, and the slots that their product and the left one are
    /// added to.
    /// </summary>
    private sealed record OuterProduct(int Left, int Right, int Length, Slot Weight, Slot? Bias);
}
