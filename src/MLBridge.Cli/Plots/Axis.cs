using System.Globalization;
using ScottPlot;
using ScottPlot.TickGenerators;

namespace MLBridge.Cli.Plots;

/// <summary>
/// An axis of a <see cref="Panel"/>. ScottPlot cannot label values such as 1e-21, so they are divided by a power of 1000
/// that goes into the label.
/// </summary>
internal sealed class Axis(string label, bool logarithmic = false)
{
    private double low = double.PositiveInfinity;
    private double high = double.NegativeInfinity;
    private double? sharedSize;

    /// <summary>The values shown; by default, all.</summary>
    public (double Low, double High)? Limits { get; set; }

    public bool IsLogarithmic { get; set; } = logarithmic;

    public string Label =>
        Exponent == 0 ? label : string.Create(CultureInfo.InvariantCulture, $"{label} (×1e{Exponent})").TrimStart();

    private (double Low, double High) Extent => Limits ?? (low <= high ? (low, high) : (1, 1));

    private string Quantity => label;

    private double Largest => Math.Max(Math.Abs(Extent.Low), Math.Abs(Extent.High));

    private int Exponent =>
        IsLogarithmic || (sharedSize ?? Largest) is 0 or (>= 0.01 and < 1e5)
            ? 0
            : 3 * (int)Math.Floor(Math.Log10(sharedSize ?? Largest) / 3);

    /// <summary>Gives axes that show one quantity at similar sizes the same power, so that panels can be compared.</summary>
    public static void Match(IReadOnlyList<Axis> axes)
    {
        foreach (Axis axis in axes)
        {
            axis.sharedSize = axes.Where(other => other.Quantity == axis.Quantity && other.Largest <= 30 * axis.Largest)
                .Max(other => other.Largest);
        }
    }

    public bool Shows(double value) => double.IsFinite(value) && (!IsLogarithmic || value > 0);

    public void Include(IEnumerable<double> values)
    {
        foreach (double value in values.Where(Shows))
        {
            (low, high) = (Math.Min(low, value), Math.Max(high, value));
        }
    }

    /// <summary>Where a value is drawn.</summary>
    public double Place(double value) =>
        IsLogarithmic ? Math.Log10(Math.Max(value, double.Epsilon)) : value / Math.Pow(10, Exponent);

    /// <summary>The range that is drawn, with a margin as a share of it unless limits were set.</summary>
    public (double Low, double High) Span(double margin)
    {
        double from = Place(Extent.Low),
            to = Place(Extent.High);
        double pad =
            to - from <= 1e-9 * Math.Abs(to) ? Math.Max(0.1 * Math.Abs(to), 0.1)
            : Limits is null ? margin * (to - from)
            : 0;
        return (from - pad, to + pad);
    }

    public void Apply(IAxis axis, double margin)
    {
        (axis.Min, axis.Max) = Span(margin);
        axis.Label.Text = Label;
        axis.Label.Bold = false;
        axis.Label.FontSize = 15;
        axis.TickLabelStyle.FontSize = 13;
        axis.MinorTickStyle.Length = 0;
        axis.TickGenerator =
            IsLogarithmic && axis.Max - axis.Min > 0.8
                ? Decades(axis.Min, axis.Max)
                : new NumericAutomatic
                {
                    LabelFormatter = place =>
                        IsLogarithmic ? Text(Math.Pow(10, place), "G3") : Text(Math.Round(place, 10), "G10"),
                    MinimumTickSpacing = axis is IXAxis ? 45 : 28,
                };
    }

    private static NumericManual Decades(double from, double to)
    {
        var ticks = new NumericManual();
        int stride = (int)Math.Ceiling((to - from) / 7);
        for (int power = (int)Math.Floor(from); power <= to; power += stride)
        {
            foreach (int digit in to - from < 2.5 ? [1, 2, 5] : new[] { 1 })
            {
                ticks.AddMajor(
                    power + Math.Log10(digit),
                    power is >= -3 and <= 4 ? Text(digit * Math.Pow(10, power), "G6") : $"{digit}e{Text(power, "F0")}"
                );
            }
        }

        return ticks;
    }

    // Adding zero turns −0 into 0.
    private static string Text(double value, string format) =>
        (value + 0.0).ToString(format, CultureInfo.InvariantCulture);
}
