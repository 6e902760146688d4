using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Sampling;

/// <summary>Which of an end's samples are kept out of training.</summary>
/// <param name="Share">The share of the rows.</param>
/// <param name="BlockLength">The length of the runs that they come in; null to choose it from the rows' order.</param>
internal sealed record Holdout(double Share, int? BlockLength = null);

/// <summary>
/// An end known by samples, of which a share is held out of training. Weighted rows are split first, so that none is on
/// both sides, and each side is then resampled to equal weights. All that uses the rows thus respects the weights.
/// </summary>
internal sealed class DataSampler : IEndSampler
{
    private readonly Lazy<RowOrder> order;
    private readonly double fittedRepeats = 1;
    private readonly double heldOutRepeats = 1;

    public DataSampler(double[,] points, Holdout holdout, ulong seed, IReadOnlyList<double>? weights = null)
    {
        using var scope = NewDisposeScope();
        if (weights is not null)
        {
            points = Matrices.Rows(points, [.. weights.Index().Where(row => row.Item > 0).Select(row => row.Index)]);
            weights = [.. weights.Where(weight => weight > 0)];
        }

        order = new(() => RowOrder.Of(points));
        int rows = points.GetLength(0);
        int held = holdout.Share == 0 ? 0 : Math.Max(2, (int)(holdout.Share * rows));
        BlockLength = holdout.BlockLength ?? (held == 0 ? 1 : order.Value.BlockLength(held));

        long[] shuffled = Seeds.Permutation(seed, rows);
        if (BlockLength > 1)
        {
            HashSet<long> inBlocks = Blocks(rows, held, Seeds.Derive(seed, "blocks"));
            shuffled = [.. shuffled.Where(inBlocks.Contains), .. shuffled.Where(row => !inBlocks.Contains(row))];
            held = inBlocks.Count;
        }

        if (weights is not null)
        {
            long[] heldOut = Resampling.Systematic(shuffled[..held], weights, Seeds.Derive(seed, "held-out weights"));
            long[] fitted = Resampling.Systematic(shuffled[held..], weights, Seeds.Derive(seed, "fitted weights"));
            heldOutRepeats = Resampling.Repeats(heldOut);
            fittedRepeats = Resampling.Repeats(fitted);
            shuffled = [.. heldOut, .. fitted];
            Sources = [.. fitted, .. heldOut];
        }

        Places = [.. shuffled[held..], .. shuffled[..held]];
        Tensor all = points.ToTensor().index_select(0, tensor(shuffled));
        HeldOut = all.narrow(0, 0, held).DetachFromDisposeScope();
        Population = all.narrow(0, held, rows - held).DetachFromDisposeScope();
    }

    public (double Value, double Error) LogNormaliser => (0, 0);

    /// <summary>The rows that training learns from, in a random order.</summary>
    public Tensor Population { get; }

    /// <summary>The other rows, in a random order.</summary>
    public Tensor HeldOut { get; }

    /// <inheritdoc cref="EndSamples.Sources"/>
    public long[]? Sources { get; }

    /// <inheritdoc cref="EndSamples.Places"/>
    public long[] Places { get; }

    /// <summary>The length of the runs of rows that are held out; 1 if each row is chosen on its own.</summary>
    public int BlockLength { get; }

    public RowOrder Order => order.Value.Repeated(fittedRepeats, heldOutRepeats);

    /// <summary>Random rows, none of which comes twice before all have come once.</summary>
    public static Tensor Cycle(Tensor rows, int count, ulong seed)
    {
        long[] order = Seeds.Permutation(Seeds.Derive(seed, "order"), (int)rows.shape[0]);
        long[] picks = [.. Enumerable.Range(0, count).Select(i => order[i % order.Length])];
        using Tensor indices = tensor(picks, device: rows.device);
        return rows.index_select(0, indices);
    }

    /// <summary>Samples have no density to raise, so the power is ignored.</summary>
    public Tensor Draw(int count, ulong seed, double power) => Cycle(Population, count, seed);

    /// <summary>The rows of one block at a random place in each of equal stretches of the table.</summary>
    private HashSet<long> Blocks(int rows, int held, ulong seed)
    {
        int blocks = held / BlockLength;
        var chosen = new HashSet<long>();
        for (int block = 0; block < blocks; block++)
        {
            long stretch = (long)block * rows / blocks;
            long first = stretch + Seeds.Index(seed, block, (rows / blocks) - BlockLength + 1);
            chosen.UnionWith(Enumerable.Range(0, BlockLength).Select(offset => first + offset));
        }

        return chosen;
    }
}
