namespace MLBridge;

/// <summary>A quantity on an even grid, to be shown by colour.</summary>
public sealed class ChartMap
{
    internal ChartMap(string label, double[] x, double[] y, double[,] values)
    {
        Label = label;
        X = x;
        Y = y;
        Values = values;
    }

    internal ChartMap(string label, double[] x, double[] y, Func<int, int, double> value)
        : this(label, x, y, new double[x.Length, y.Length])
    {
        for (int i = 0; i < x.Length; i++)
        {
            for (int j = 0; j < y.Length; j++)
            {
                Values[i, j] = value(i, j);
            }
        }
    }

    /// <summary>What the colour means.</summary>
    public string Label { get; }

    /// <summary>The centres of the columns, rising.</summary>
    public IReadOnlyList<double> X { get; }

    /// <summary>The centres of the rows, rising.</summary>
    public IReadOnlyList<double> Y { get; }

    /// <summary>The value at each [place in <see cref="X"/>, place in <see cref="Y"/>]. NaN is a blank.</summary>
    public double[,] Values { get; }

    /// <summary>Whether the colours are to be centred on zero.</summary>
    public bool IsSigned { get; internal init; }

    internal ChartMap Labelled(string label) => new(label, [.. X], [.. Y], Values) { IsSigned = IsSigned };
}
