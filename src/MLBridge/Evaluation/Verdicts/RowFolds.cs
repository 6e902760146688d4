using System.IO.Hashing;
using System.Runtime.InteropServices;
using MLBridge.Estimators;
using MLBridge.Platform;
using MLBridge.Sampling;
using static TorchSharp.torch;

namespace MLBridge.Evaluation;

/// <summary>
/// An end's rows in folds that tell nothing of each other, or a classifier would know the rows that it is scored on.
/// A time series is cut into stretches. Other rows are dealt at random, and the copies of a row stay together.
/// </summary>
/// <param name="Folds">The rows of each fold.</param>
/// <param name="IndependentCount">The independent rows that all folds together are worth.</param>
internal sealed record RowFolds(Tensor[] Folds, double IndependentCount)
{
    /// <param name="end">The end.</param>
    /// <param name="most">The number of draws from a potential, and the most rows of a table.</param>
    /// <param name="seed">Keys the draws or the deal.</param>
    public static RowFolds Of(EndView end, int most, ulong seed)
    {
        if (end.Samples() is not { } rows)
        {
            return new RowFolds(end.Draw(most, seed).tensor_split(ClassifierTest.Folds), most);
        }

        Tensor all = cat([rows.Fitted, rows.HeldOut]);
        bool isSeries = rows.Order.CorrelationTime > rows.Order.Repeats;

        // Equal rows of counts come by chance, and are no copies.
        long[] originals = isSeries || new ColumnScales(all).IsLattice ? rows.Places : Fingerprints(all);
        ulong Rank(int row) => isSeries ? (ulong)originals[row] : Seeds.Derive(seed, originals[row]);
        long[] order = [.. Enumerable.Range(0, rows.Count).OrderBy(Rank).Select(row => (long)row)];
        Tensor chosen = tensor(order).Thinned(most);
        double independent = Math.Min(rows.IndependentCount, rows.Count / Resampling.Repeats(originals));
        return new RowFolds(
            all.index_select(0, chosen).tensor_split(ClassifierTest.Folds),
            Math.Min(independent, chosen.shape[0])
        );
    }

    /// <summary>A number for each row, which is the same for equal rows.</summary>
    private static long[] Fingerprints(Tensor rows)
    {
        double[] values = rows.ToDoubles();
        return
        [
            .. values
                .Chunk((int)rows.shape[1])
                .Select(row => (long)XxHash3.HashToUInt64(MemoryMarshal.AsBytes(row.AsSpan()))),
        ];
    }
}
