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
    /// <summary>
    /// Equal rows are taken for copies unless chance gives a row this many equals, as among few counts.
    /// </summary>
    private const double ChanceEquals = 0.1;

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
        long[] originals = Originals(all.ToRows(), rows.Places);
        ulong Rank(int row) => isSeries ? (ulong)originals[row] : Seeds.Derive(seed, originals[row]);
        long[] order = [.. Enumerable.Range(0, rows.Count).OrderBy(Rank).Select(row => (long)row)];
        Tensor chosen = tensor(order).Thinned(most);
        double independent = Math.Min(rows.IndependentCount, rows.Count / Resampling.Repeats(originals));
        return new RowFolds(
            all.index_select(0, chosen).tensor_split(ClassifierTest.Folds),
            Math.Min(independent, chosen.shape[0])
        );
    }

    /// <summary>For each row, the first place in the table of the row that it is a copy of.</summary>
    private static long[] Originals(double[,] rows, long[] places)
    {
        ulong Fingerprint(int row) => XxHash3.HashToUInt64(MemoryMarshal.AsBytes(rows.Row(row)));
        ILookup<ulong, int> equals = Enumerable.Range(0, places.Length).ToLookup(Fingerprint);
        int[] distinct = [.. equals.Select(group => group.First())];

        // The chance that two different rows agree in a column, and then in all if the columns are independent.
        double Agreement(int column) =>
            distinct.CountBy(row => rows[row, column]).Sum(value => value.Value * (value.Value - 1.0))
            / distinct.Length
            / distinct.Length;
        double expected = places.Length;
        for (int column = 0; column < rows.GetLength(1) && expected >= ChanceEquals; column++)
        {
            expected *= Agreement(column);
        }

        var firstPlaces = equals.ToDictionary(group => group.Key, group => group.Min(row => places[row]));
        return expected >= ChanceEquals ? places : [.. places.Select((_, row) => firstPlaces[Fingerprint(row)])];
    }
}
