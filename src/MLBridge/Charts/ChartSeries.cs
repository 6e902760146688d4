namespace MLBridge;

/// <summary>How a series is meant to be drawn.</summary>
public enum SeriesStyle
{
    /// <summary>A plain curve.</summary>
    Line,

    /// <summary>A dashed curve, which lets another show through.</summary>
    Dashed,

    /// <summary>A thin curve, of lesser interest.</summary>
    Thin,

    /// <summary>What a result is compared with: a broad curve that stays visible under it.</summary>
    Reference,

    /// <summary>A few dots.</summary>
    Points,

    /// <summary>Many small, faint dots.</summary>
    Cloud,

    /// <summary>One of many paths: a fine dark line, with a dot at its end.</summary>
    Trail,

    /// <summary>An arrow from the first point to the second, one from the third to the fourth, and so on.</summary>
    Arrows,

    /// <summary>A few large rings, which call attention to their points.</summary>
    Marks,
}

/// <summary>A curve or a set of points.</summary>
public sealed class ChartSeries
{
    internal ChartSeries(SeriesStyle style, double[] x, double[] y, string? label, int colour)
    {
        Style = style;
        X = x;
        Y = y;
        Label = label;
        Colour = colour;
    }

    /// <summary>How to draw it.</summary>
    public SeriesStyle Style { get; }

    /// <summary>The horizontal coordinates.</summary>
    public IReadOnlyList<double> X { get; }

    /// <summary>The vertical coordinates.</summary>
    public IReadOnlyList<double> Y { get; }

    /// <summary>The half-width of a band of uncertainty around each of <see cref="Y"/>, if it has one.</summary>
    public IReadOnlyList<double>? HalfWidths { get; internal init; }

    /// <summary>Its entry in a legend, if it needs one. A legend need not be repeated in later panels.</summary>
    public string? Label { get; }

    /// <summary>A place in a palette, from 0. Series that belong together have the same.</summary>
    public int Colour { get; }

    /// <summary>A place from 0 to 1 on an ordered scale of colours, to use instead if the series has one.</summary>
    public double? Shade { get; internal init; }

    internal ChartSeries Labelled(string label) =>
        new(Style, [.. X], [.. Y], label, Colour) { HalfWidths = HalfWidths, Shade = Shade };
}
