using MLBridge.Compute;
using MLBridge.Platform;

namespace MLBridge;

/// <summary>What an end must satisfy.</summary>
public sealed partial class End
{
    /// <summary>Checks that the end suits a dimension. The key is its place in a config.</summary>
    internal End Checked(int dimension, string key)
    {
        if ((Points ?? Draws) is { } rows && rows.GetLength(1) != dimension)
        {
            string kind = Points is null ? "draws" : "samples";
            throw new InputException(
                $"the {key} {kind} have {rows.GetLength(1)} columns, but the dimension is {dimension}. "
                    + "Give one column for each coordinate, or change 'dimension'.",
                $"{key}.{kind}"
            );
        }

        if (Wells.FirstOrDefault(well => well.Length != dimension) is { } misfit)
        {
            throw new InputException(
                $"a position in '{key}.wells' has {misfit.Length} coordinates, but the dimension is {dimension}. "
                    + "Give a list of positions, as in [[1, 0], [-2, 3]].",
                key + ".wells"
            );
        }

        if (Penalty is not null && key != "final")
        {
            throw new InputException(
                $"only the final end can be soft. Remove the penalty of the {key} end.",
                key + ".penalty"
            );
        }

        try
        {
            Potential?.Invoke(Expr.Input(dimension));
        }
        catch (InputException error)
        {
            string kind = Model is null ? "potential" : "model";
            throw new InputException($"{key} {kind}: {error.Message}", $"{key}.{kind}", error);
        }

        return this;
    }

    /// <summary>Checks that there are enough rows, all finite. The noun is what a message calls one of them.</summary>
    private static double[,] CheckedRows(double[,] points, string noun)
    {
        int rows = points.GetLength(0);
        int columns = points.GetLength(1);
        int index = 0;
        if (rows < FewestSamples)
        {
            throw new InputException(
                $"there are {rows} rows of {noun}s. Give at least {FewestSamples}, one {noun} a row."
            );
        }

        foreach (double value in points.Flat())
        {
            if (!double.IsFinite(value))
            {
                throw new InputException(
                    FormattableString.Invariant(
                        $"{noun} row {(index / columns) + 1}, column {(index % columns) + 1} is {value}."
                    ) + " Remove the row, or give a finite number."
                );
            }

            index++;
        }

        return points;
    }
}
