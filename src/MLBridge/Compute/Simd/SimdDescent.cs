using System.Runtime.CompilerServices;
using static TorchSharp.torch;

namespace MLBridge.Compute.Simd;

/// <summary>Descent by fused kernels, with the same arithmetic as TorchSharp's SGD and Adam, on the modules' own weights.</summary>
internal sealed unsafe class SimdDescent<T> : Descent
    where T : struct, ILanes<T>
{
    private readonly Backend backend;
    private readonly IReadOnlyList<Tensor> parameters;
    private readonly SimdGradient<T> gradient;
    private readonly List<float[]> parts = [];
    private readonly float[] total;
    private readonly float[] first;
    private readonly float[] second;
    private readonly int count;
    private long steps;

    public SimdDescent(Backend backend, PathProgram loss, IReadOnlyList<Tensor> parameters)
    {
        (this.backend, this.parameters) = (backend, parameters);
        gradient = new SimdGradient<T>(loss, parameters);
        count = (int)parameters.Sum(parameter => parameter.numel());
        (total, first, second) = (Pinned(count), Pinned(count), Pinned(count));
    }

    public override double[] Moments
    {
        get =>
            [
                steps,
                .. Array.ConvertAll(first[..count], x => (double)x),
                .. Array.ConvertAll(second[..count], x => (double)x),
            ];
        set
        {
            steps = (long)value[0];
            Array.ConvertAll(value[1..(1 + count)], x => (float)x).CopyTo(first, 0);
            Array.ConvertAll(value[(1 + count)..], x => (float)x).CopyTo(second, 0);
        }
    }

    protected override Func<Update, double> Prepare(Tensor[] tables)
    {
        nint[] data = Array.ConvertAll(tables, table => (nint)SimdSection<T>.Address(backend.Place(table)));
        nint[] weights = [.. parameters.Select(parameter => (nint)SimdSection<T>.Address(parameter))];
        return update =>
        {
            int blocks = update.Batch / BatchUnit,
                pieces = Math.Clamp(blocks / 4, Math.Min(blocks, 2), 64);
            pieces = Math.Min(blocks, Math.Max(pieces, backend.Ranks.Size));
            while (parts.Count < pieces)
            {
                parts.Add(Pinned(gradient.Size + 16));
            }

            backend.Share(pieces, piece =>
            {
                Array.Clear(parts[piece]);
                gradient.Add(
                    data,
                    update.Row,
                    update.Seed,
                    BatchUnit * (blocks * piece / pieces),
                    BatchUnit * (blocks * (piece + 1) / pieces),
                    (nint)Aligned(parts[piece])
                );
            });
            Collect(backend.PartOf(pieces, backend.Ranks.Rank));
            backend.Ranks.Sum(total.AsSpan(0, count + 1));
            double loss = total[count] / (double)update.Batch;
            total[count] = 0;
            Step(update, weights);
            return loss;
        };
    }

    /// <summary>An array that does not move, with room to run past its end by a register.</summary>
    private static float[] Pinned(int length) => GC.AllocateArray<float>(length + 32, pinned: true);

    private static float* Start(float[] pinned) => (float*)Unsafe.AsPointer(ref pinned[0]);

    private static float* Aligned(float[] pinned) => (float*)(((nint)Start(pinned) + 63) & ~63);

    /// <summary>Adds up this rank's parts in a fixed order, without their padding, and puts the loss after the gradient.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Collect((int From, int To) own)
    {
        Array.Clear(total);
        if (own.From == own.To)
        {
            return;
        }

        float* sums = Aligned(parts[own.From]),
            target = Start(total);
        for (int piece = own.From + 1; piece < own.To; piece++)
        {
            float* part = Aligned(parts[piece]);
            for (nint i = 0; i <= gradient.Size; i += T.Count)
            {
                T.Store(T.Load(sums + i) + T.Load(part + i), sums + i);
            }
        }

        foreach (SimdGradient<T>.Slot slot in gradient.Slots)
        {
            for (int row = 0; row < slot.Rows; row++, target += slot.Columns)
            {
                new Span<float>(sums + slot.Offset + (row * slot.Stride), slot.Columns).CopyTo(
                    new Span<float>(target, slot.Columns)
                );
            }
        }

        *target = sums[gradient.Size];
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Step(Update update, nint[] weights)
    {
        float* change = Start(total);
        T squares = default;
        for (nint i = 0; i < count; i += T.Count)
        {
            T mean = T.Load(change + i) * T.Of(1f / update.Batch);
            squares = T.MultiplyAdd(mean, mean, squares);
        }

        double norm = Math.Sqrt(T.Total(squares)),
            scale = 1 / Math.Max(1, norm) / update.Batch;
        if (!double.IsFinite(norm))
        {
            return;
        }

        float rate = (float)(
            update.Optimizer == OptimizerKind.Adam ? update.Rate * Precondition((float)scale) : update.Rate * scale
        );
        for (int p = 0; p < weights.Length; p++)
        {
            var weight = (float*)weights[p];
            int length = gradient.Slots[p].Rows * gradient.Slots[p].Columns,
                i = 0;
            for (; i + T.Count <= length; i += T.Count)
            {
                T.Store(T.Load(weight + i) - (T.Of(rate) * T.Load(change + i)), weight + i);
            }

            for (; i < length; i++)
            {
                weight[i] -= rate * change[i];
            }

            change += length;
        }
    }

    /// <summary>Turns the gradient into Adam's direction, and returns the factor that corrects the first moment's bias.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double Precondition(float scale)
    {
        steps++;
        float* change = Start(total),
            mean = Start(first),
            square = Start(second);
        T unbias = T.Of((float)(1 / Math.Sqrt(1 - Math.Pow(SecondDecay, steps))));
        for (nint i = 0; i < count; i += T.Count)
        {
            T g = T.Load(change + i) * T.Of(scale);
            T m = T.MultiplyAdd(T.Load(mean + i), T.Of((float)FirstDecay), g * T.Of((float)(1 - FirstDecay)));
            T v = T.MultiplyAdd(T.Load(square + i), T.Of((float)SecondDecay), g * g * T.Of((float)(1 - SecondDecay)));
            T.Store(m, mean + i);
            T.Store(v, square + i);
            T.Store(m / T.MultiplyAdd(T.Sqrt(v), unbias, T.Of((float)Epsilon)), change + i);
        }

        return 1 / (1 - Math.Pow(FirstDecay, steps));
    }
}
