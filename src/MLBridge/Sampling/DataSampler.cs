using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>An end known by samples, of which a random share is held out of training.</summary>
internal sealed class DataSampler : IEndSampler
{
    public DataSampler(double[,] points, double holdout, ulong seed)
    {
        using var scope = NewDisposeScope();
        int rows = points.GetLength(0), held = holdout == 0 ? 0 : Math.Max(2, (int)(holdout * rows));
        Tensor shuffled = points.ToTensor().index_select(0, tensor(Seeds.Permutation(seed, rows)));
        HeldOut = shuffled.narrow(0, 0, held).DetachFromDisposeScope();
        Population = shuffled.narrow(0, held, rows - held).DetachFromDisposeScope();
    }

    public (double Value, double Error) LogNormaliser => (0, 0);

    public Tensor Population { get; }

    public Tensor HeldOut { get; }

    /// <summary>Random rows, none of which comes twice before all have come once.</summary>
    public static Tensor Cycle(Tensor rows, int count, ulong seed)
    {
        long[] order = Seeds.Permutation(Seeds.Derive(seed, "order"), (int)rows.shape[0]), picks = new long[count];
        for (int i = 0; i < count; i++)
        {
            picks[i] = order[i % order.Length];
        }

        using Tensor indices = tensor(picks, device: rows.device);
        return rows.index_select(0, indices);
    }

    /// <summary>Samples have no density to raise, so the power is ignored.</summary>
    public Tensor Draw(int count, ulong seed, double power) => Cycle(Population, count, seed);
}
