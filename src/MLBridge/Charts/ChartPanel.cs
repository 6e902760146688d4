using MLBridge.Charts;

namespace MLBridge;

/// <summary>One pair of axes and what is drawn on it. Values that are not finite are to be left out.</summary>
public sealed class ChartPanel
{
    private readonly List<ChartSeries> series = [];

    internal ChartPanel(string title, string xLabel, string yLabel)
    {
        Title = title;
        XLabel = xLabel;
        YLabel = yLabel;
    }

    /// <summary>The heading, which may be empty.</summary>
    public string Title { get; }

    /// <summary>The quantity along the horizontal axis.</summary>
    public string XLabel { get; }

    /// <summary>The quantity along the vertical axis.</summary>
    public string YLabel { get; }

    /// <summary>The horizontal range to show; null for all values.</summary>
    public (double Low, double High)? XLimits { get; internal init; }

    /// <summary>The vertical range to show; null for all values.</summary>
    public (double Low, double High)? YLimits { get; internal init; }

    /// <summary>Whether the vertical axis is logarithmic.</summary>
    public bool IsLogarithmic { get; internal init; }

    /// <summary>Whether the horizontal axis is logarithmic.</summary>
    public bool IsXLogarithmic { get; internal init; }

    /// <summary>What the horizontal positions 0, 1, … stand for; null if they are numbers.</summary>
    public IReadOnlyList<string>? XNames { get; internal init; }

    /// <summary>The curves and points, in the order of drawing.</summary>
    public IReadOnlyList<ChartSeries> Series => series;

    /// <summary>A colour map beneath them, if there is one.</summary>
    public ChartMap? Map { get; internal init; }

    /// <summary>
    /// If the panel is a picture without axes, its brightness from 0 to 1: one map for grey, or three for red, green
    /// and blue. The first is also the <see cref="Map"/>.
    /// </summary>
    public IReadOnlyList<ChartMap>? Picture { get; internal init; }

    internal ChartPanel Labelled(AxisLabels labels)
    {
        var copy = new ChartPanel(labels.OfText(Title), labels.Of(XLabel), labels.Of(YLabel))
        {
            XLimits = XLimits,
            YLimits = YLimits,
            IsLogarithmic = IsLogarithmic,
            IsXLogarithmic = IsXLogarithmic,
            XNames = XNames,
            Picture = Picture,
            Map = Map?.Labelled(labels.Of(Map.Label)),
        };
        copy.series.AddRange(series.Select(each => each.Label is { } text ? each.Labelled(labels.OfText(text)) : each));
        return copy;
    }

    internal ChartPanel Add(ChartSeries next)
    {
        series.Add(next);
        return this;
    }

    internal ChartPanel Add(SeriesStyle style, double[] x, double[] y, string? label = null, int colour = 0) =>
        Add(new ChartSeries(style, x, y, label, colour));

    internal ChartPanel Line(double[] x, double[] y, string? label = null, int colour = Colours.Result) =>
        Add(SeriesStyle.Line, x, y, label, colour);

    /// <summary>What a result is compared with. Add it first.</summary>
    internal ChartPanel Reference(double[] x, double[] y, string? label = null) =>
        Add(SeriesStyle.Reference, x, y, label, Colours.Reference);
}

/// <summary>The places in a palette that have a meaning.</summary>
internal static class Colours
{
    public const int Result = 0;
    public const int Reference = 1;
    public const int SecondResult = 2;
    public const int ThirdResult = 3;
    public const int Alarm = 4;
    public const int Background = 6;
}
