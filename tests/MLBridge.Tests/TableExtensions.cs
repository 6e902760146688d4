using MLBridge.Tables;

namespace MLBridge.Tests;

internal static class TableExtensions
{
    /// <summary>The samples of a table on its own, with no rows or columns chosen.</summary>
    public static double[,] Samples(this Table table, int? dimension) =>
        SampleSelection.Of(table, new TableChoice(), dimension).Points(dimension);
}
