using MLBridge.Text;

namespace MLBridge.Exports;

/// <summary>Keeps a broken protocol from reaching a device that would run it.</summary>
internal static class ExportGuard
{
    /// <param name="name">The tensor, as the exported file would call it.</param>
    /// <param name="values">Its values, row after row.</param>
    /// <param name="width">The length of a row.</param>
    /// <exception cref="InputException">A value is NaN.</exception>
    public static void RequireNumbers(string name, double[] values, long width)
    {
        int index = Array.FindIndex(values, double.IsNaN);
        if (index >= 0)
        {
            throw new InputException(
                $"row {(index / width) + 1}, column {(index % width) + 1} of the tensor "
                    + $"{UserText.Quote(name)} is not a "
                    + "number, so nothing was written. Check the potentials, and train a new run."
            );
        }
    }
}
