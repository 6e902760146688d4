using System.Runtime.CompilerServices;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Compute.Simd;

/// <summary>
/// Descent by fused kernels, with the same arithmetic as TorchSharp's SGD and Adam, on the modules' own weights.
/// </summary>
internal sealed unsafe class SimdDescent<T> : Descent
    where T : struct, ILanes<T>
{
    /// <summary>
    /// Each piece of a batch clears and adds up a whole gradient, so it needs blocks to spread that over.
    /// </summary>
    private const int BlocksPerPiece = 4;

    /// <summary>Even a small batch has work for a second thread.</summary>
    private const int FewestPieces = 2;

    /// <summary>
    /// Bounds the memory of the pieces' gradients, and the time that one thread takes to add them up.
    /// </summary>
    private const int MostPieces = 64;

    private readonly Backend backend;
    private readonly IReadOnlyList<Tensor> parameters;
    private readonly SimdGradient<T> gradient;
    private readonly int weightCount;

    // The sums of each piece of a batch, in the padded layout of SimdGradient.
    private readonly List<float[]> parts = [];

    // The gradient summed over the batch, and then the summed loss.
    private readonly float[] total;

    private readonly float[] firstMoments;
    private readonly float[] secondMoments;
    private long adamSteps;

    public SimdDescent(Backend backend, PathProgram loss, IReadOnlyList<Tensor> parameters)
    {
        this.backend = backend;
        this.parameters = parameters;
        gradient = new SimdGradient<T>(loss, parameters);
        weightCount = (int)parameters.Sum(parameter => parameter.numel());
        total = Pinned(weightCount + 1);
        firstMoments = Pinned(weightCount);
        secondMoments = Pinned(weightCount);
    }

    public override double[] Moments
    {
        get => [adamSteps, .. firstMoments[..weightCount], .. secondMoments[..weightCount]];
        set
        {
            adamSteps = (long)value[0];
            for (int i = 0; i < weightCount; i++)
            {
                firstMoments[i] = (float)value[1 + i];
                secondMoments[i] = (float)value[1 + weightCount + i];
            }
        }
    }

    public override double[] Total(Tensor[] tables)
    {
        using var scope = NewDisposeScope();
        SumOverBatch(Addresses(tables), Update.OfAll(tables));
        return Array.ConvertAll(total[..(weightCount + 1)], sum => (double)sum);
    }

    protected override Descended Make(Tensor[] tables, Update[] updates)
    {
        nint[] data = Addresses(tables);
        nint[] weights = [.. parameters.Select(parameter => (nint)TensorMemory.Address(parameter))];
        double losses = 0;
        double norms = 0;
        foreach (Update update in updates)
        {
            Cancellation.Check();
            SumOverBatch(data, update);
            losses += total[weightCount] / (double)update.Batch;

            // Whole registers are read, so the loss would otherwise count toward the gradient's norm.
            total[weightCount] = 0;
            double norm = MeanGradientNorm(update.Batch);
            norms += norm;
            Step(update, norm, weights);
            AfterUpdate?.Invoke();
        }

        return new Descended(losses, norms);
    }

    /// <summary>
    /// An array that does not move, with room to start on a cache line and to run past its end by a register.
    /// </summary>
    private static float[] Pinned(int length) =>
        GC.AllocateArray<float>(length + (2 * Alignment.LineFloats), pinned: true);

    /// <summary>They hold as long as the caller's dispose scope.</summary>
    private nint[] Addresses(Tensor[] tables) =>
        Array.ConvertAll(tables, table => (nint)TensorMemory.Address(backend.Place(table)));

    /// <summary>Sets the total, with the work shared among all threads of all ranks.</summary>
    private void SumOverBatch(nint[] tables, Update update)
    {
        int blocks = update.Batch / BatchUnit;
        int piecesForThreads = Math.Clamp(blocks / BlocksPerPiece, FewestPieces, MostPieces);
        int pieces = Math.Min(blocks, Math.Max(piecesForThreads, backend.Ranks.Size));
        while (parts.Count < pieces)
        {
            parts.Add(Pinned(gradient.Size + 1));
        }

        void FillPart(int piece)
        {
            int from = BatchUnit * (blocks * piece / pieces);
            int to = BatchUnit * (blocks * (piece + 1) / pieces);
            Array.Clear(parts[piece]);
            gradient.Add(tables, update.Row, update.Seed, from, to, (nint)Alignment.FirstLine(parts[piece]));
        }

        backend.Share(pieces, FillPart);
        Collect(backend.PartOf(pieces, backend.Ranks.Rank));
        backend.Ranks.Sum(total.AsSpan(0, weightCount + 1));
    }

    /// <summary>
    /// Adds up this rank's parts in a fixed order, without their padding, and puts the loss after the gradient.
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Collect((int From, int To) own)
    {
        Array.Clear(total);
        if (own.From == own.To)
        {
            return;
        }

        float* sums = Alignment.FirstLine(parts[own.From]);
        for (int piece = own.From + 1; piece < own.To; piece++)
        {
            float* part = Alignment.FirstLine(parts[piece]);
            for (nint i = 0; i <= gradient.Size; i += T.Count)
            {
                T.Store(T.Load(sums + i) + T.Load(part + i), sums + i);
            }
        }

        float* target = Alignment.Start(total);
        foreach (SimdGradient<T>.Slot slot in gradient.Slots)
        {
            for (int row = 0; row < slot.Rows; row++)
            {
                var values = new Span<float>(sums + slot.Offset + (row * slot.Stride), slot.Columns);
                values.CopyTo(new Span<float>(target, slot.Columns));
                target += slot.Columns;
            }
        }

        *target = sums[gradient.Size];
    }

    private void Step(Update update, double norm, nint[] weights)
    {
        if (!double.IsFinite(norm))
        {
            return;
        }

        // This factor turns the total into the clipped mean.
        double scale = 1 / Math.Max(1, norm / LargestGradientNorm) / update.Batch;
        if (update.Optimizer == OptimizerKind.Adam)
        {
            adamSteps++;
            TurnIntoAdamDirection((float)scale);

            // The direction is scaled already. What is left is to correct the bias of the first moment.
            scale = 1 / (1 - Math.Pow(FirstDecay, adamSteps));
        }

        SubtractTotal(weights, (float)(update.Rate * scale));
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double MeanGradientNorm(int batch)
    {
        float* sums = Alignment.Start(total);
        T squares = default;
        for (nint i = 0; i < weightCount; i += T.Count)
        {
            T mean = T.Load(sums + i) * T.Of(1f / batch);
            squares = T.MultiplyAdd(mean, mean, squares);
        }

        return Math.Sqrt(T.Total(squares));
    }

    /// <summary>
    /// Updates the moments m and v by the gradient g = scale · total, and replaces the total by m/(√v̂ + ε).
    /// </summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void TurnIntoAdamDirection(float scale)
    {
        float* change = Alignment.Start(total);
        float* mean = Alignment.Start(firstMoments);
        float* square = Alignment.Start(secondMoments);
        (T kept, T gained) = (T.Of((float)FirstDecay), T.Of((float)(1 - FirstDecay)));
        T unbias = T.Of((float)(1 / Math.Sqrt(1 - Math.Pow(SecondDecay, adamSteps))));
        for (nint i = 0; i < weightCount; i += T.Count)
        {
            T g = T.Load(change + i) * T.Of(scale);
            T m = T.MultiplyAdd(T.Load(mean + i), kept, g * gained);
            T v = T.MultiplyAdd(T.Load(square + i), T.Of((float)SecondDecay), g * g * T.Of((float)(1 - SecondDecay)));
            T.Store(m, mean + i);
            T.Store(v, square + i);
            T.Store(m / T.MultiplyAdd(T.Sqrt(v), unbias, T.Of((float)Epsilon)), change + i);
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void SubtractTotal(nint[] weights, float rate)
    {
        float* change = Alignment.Start(total);
        for (int parameter = 0; parameter < weights.Length; parameter++)
        {
            var weight = (float*)weights[parameter];
            int length = gradient.Slots[parameter].Rows * gradient.Slots[parameter].Columns;
            int i = 0;
            for (; i + T.Count <= length; i += T.Count)
            {
                T.Store(T.Load(weight + i) - (T.Of(rate) * T.Load(change + i)), weight + i);
            }

            // A module's tensor has no room past its end, so its last values go one by one.
            for (; i < length; i++)
            {
                weight[i] -= rate * change[i];
            }

            change += length;
        }
    }
}
