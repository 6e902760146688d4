using System.Globalization;
using ScottPlot;
using ScottPlot.TickGenerators;

namespace MLBridge.Cli.Plots;

/// <summary>
/// An axis of a panel. ScottPlot cannot label values such as 1e-21, so they are divided by a power of 1000 that goes
/// into the label.
/// </summary>
internal sealed class Axis(string quantity, bool isLogarithmic = false)
{
    /// <summary>Axes whose sizes differ by no more than this factor can share a power and both stay legible.</summary>
    private const double SimilarSize = 30;

    /// <summary>A logarithmic axis is marked in decades if it spans this many, and at 1, 2, 5 if only a few.</summary>
    private const double LeastDecades = 0.8;
    private const double FewDecades = 2.5;
    private const int MostDecadeTicks = 7;

    private const int LabelGap = 9;

    private static readonly int[] RoundDigits = [1, 2, 5];

    private double low = double.PositiveInfinity;
    private double high = double.NegativeInfinity;
    private double? sharedSize;

    /// <summary>The values shown; by default, all.</summary>
    public (double Low, double High)? Limits { get; init; }

    /// <summary>What the positions 0, 1, … stand for, if they are not numbers.</summary>
    public IReadOnlyList<string>? Names { get; init; }

    /// <summary>The power goes before the unit, if the quantity has one in brackets.</summary>
    public string Label
    {
        get
        {
            if (Exponent == 0)
            {
                return quantity;
            }

            int unit = quantity.EndsWith(')') ? quantity.IndexOf(" (", StringComparison.Ordinal) : -1;
            return unit < 0
                ? $"{quantity} (×{PowerOfTen(Exponent)})".TrimStart()
                : quantity.Insert(unit + 2, PowerOfTen(Exponent) + " ");
        }
    }

    private (double Low, double High) Extent => Limits ?? (low <= high ? (low, high) : (1, 1));

    private string Quantity => quantity;

    private double Largest => Math.Max(Math.Abs(Extent.Low), Math.Abs(Extent.High));

    private int Exponent
    {
        get
        {
            double size = sharedSize ?? Largest;
            bool readsPlainly = isLogarithmic || size is 0 or (>= 0.01 and < 1e5);
            return readsPlainly ? 0 : 3 * (int)Math.Floor(Math.Log10(size) / 3);
        }
    }

    /// <summary>Gives axes of one quantity at similar sizes the same power, so that panels can be compared.</summary>
    public static void Match(IReadOnlyList<Axis> axes)
    {
        foreach (Axis axis in axes)
        {
            bool IsAlike(Axis other) => other.Quantity == axis.Quantity && other.Largest <= SimilarSize * axis.Largest;
            axis.sharedSize = axes.Where(IsAlike).Max(other => other.Largest);
        }
    }

    public bool Shows(double value) => double.IsFinite(value) && (!isLogarithmic || value > 0);

    public void Include(IEnumerable<double> values)
    {
        foreach (double value in values.Where(Shows))
        {
            low = Math.Min(low, value);
            high = Math.Max(high, value);
        }
    }

    /// <summary>Where a value is drawn.</summary>
    public double Place(double value) =>
        isLogarithmic ? Math.Log10(Math.Max(value, double.Epsilon)) : value / Math.Pow(10, Exponent);

    /// <summary>The range that is drawn, with a margin as a share of it unless limits were set.</summary>
    public (double Low, double High) Span(double margin)
    {
        double from = Place(Extent.Low);
        double to = Place(Extent.High);
        double pad = Limits is null ? margin * (to - from) : 0;
        bool isFlat = to - from <= 1e-9 * Math.Abs(to);
        if (isFlat)
        {
            pad = 0.1 * Math.Max(Math.Abs(to), 1);
        }

        return (from - pad, to + pad);
    }

    public void Apply(IAxis axis, double margin)
    {
        (double from, double to) = Span(margin);
        axis.Min = from;
        axis.Max = to;
        axis.Label.Text = Label;
        axis.Label.Bold = false;
        axis.Label.FontSize = 15;
        axis.TickLabelStyle.FontSize = 13;
        axis.MinorTickStyle.Length = 0;
        if (axis is ScottPlot.AxisPanels.YAxisBase upright)
        {
            upright.PaddingBetweenTickAndAxisLabels = new PixelPadding(LabelGap, 3);
        }

        if (Names is not null)
        {
            ApplyNames(axis, Names);
            return;
        }

        if (isLogarithmic)
        {
            axis.TickGenerator = to - from > LeastDecades ? Decades(from, to) : RoundValues(from, to);
            return;
        }

        axis.TickGenerator = Ticks(spacing: axis is IXAxis ? 45 : 28);
    }

    /// <summary>Ticks at round values, at least some pixels apart.</summary>
    public static NumericAutomatic Ticks(int spacing) =>
        new() { LabelFormatter = place => Text(Math.Round(place, 10), "G10"), MinimumTickSpacing = spacing };

    /// <summary>Names that would not fit side by side are slanted.</summary>
    private static void ApplyNames(IAxis axis, IReadOnlyList<string> names)
    {
        const int LettersAcross = 40;
        const int LongestName = 18;
        const int HeightPerLetter = 5;
        const int LabelHeight = 34;
        static string Short(string name) => name.Length > LongestName ? name[..(LongestName - 1)] + "…" : name;
        string[] shown = [.. names.Select(Short)];
        axis.TickGenerator = new NumericManual([.. shown.Select((_, place) => (double)place)], shown);
        int longest = shown.Max(name => name.Length);
        if (longest * shown.Length > LettersAcross)
        {
            axis.TickLabelStyle.Rotation = -35;
            axis.TickLabelStyle.Alignment = Alignment.MiddleRight;
            axis.MinimumSize = LabelHeight + (HeightPerLetter * longest);
        }
    }

    private static string PowerOfTen(int power) =>
        "10" + string.Concat(Text(power, "F0").Select(sign => sign == '−' ? '⁻' : "⁰¹²³⁴⁵⁶⁷⁸⁹"[sign - '0']));

    /// <summary>Within a decade, a logarithmic axis is marked as a linear one would be.</summary>
    private static NumericManual RoundValues(double from, double to)
    {
        const int FewestTicks = 3;
        double low = Math.Pow(10, from);
        double high = Math.Pow(10, to);
        double longest = (high - low) / FewestTicks;
        double decade = Math.Pow(10, Math.Floor(Math.Log10(longest)));
        double step = decade * RoundDigits.Last(digit => digit == 1 || digit * decade <= longest);
        var ticks = new NumericManual();
        for (double count = Math.Ceiling(low / step); count * step <= high; count++)
        {
            ticks.AddMajor(Math.Log10(count * step), Text(count * step, "G10"));
        }

        return ticks;
    }

    private static NumericManual Decades(double from, double to)
    {
        var ticks = new NumericManual();
        int stride = (int)Math.Ceiling((to - from) / MostDecadeTicks);
        int[] digits = to - from < FewDecades ? RoundDigits : [1];
        for (int power = (int)Math.Floor(from); power <= to; power += stride)
        {
            foreach (int digit in digits)
            {
                bool readsPlainly = power is >= -3 and <= 4;
                string factor = digit == 1 ? "" : $"{digit}×";
                string text = readsPlainly ? Text(digit * Math.Pow(10, power), "G6") : factor + PowerOfTen(power);
                ticks.AddMajor(power + Math.Log10(digit), text);
            }
        }

        return ticks;
    }

    /// <summary>Adding zero turns −0 into 0.</summary>
    private static string Text(double value, string format) =>
        (value + 0.0).ToString(format, CultureInfo.InvariantCulture).Replace('-', '−');
}
