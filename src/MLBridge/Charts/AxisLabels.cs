using System.Text.RegularExpressions;

namespace MLBridge.Charts;

/// <summary>The user's names and units for quantities: <c>x (m)</c>, <c>x</c>, or <c>(m)</c> alone.</summary>
internal sealed partial class AxisLabels(IReadOnlyDictionary<string, string> labels)
{
    /// <summary>A quantity's label, with its own unit or else that of its vector or kind.</summary>
    public string Of(string quantity)
    {
        (string name, string unit) = Given(quantity);
        string shownName = name.Length > 0 ? name : quantity;
        string shownUnit = unit.Length > 0 ? unit : Given(KindOf(quantity)).Unit;
        return shownUnit.Length > 0 ? $"{shownName} ({shownUnit})" : shownName;
    }

    /// <summary>A title or a legend, which is left alone unless it gives a time.</summary>
    public string OfText(string text)
    {
        const string Moment = "t = ";
        (string name, string unit) = Given("t");
        return text.StartsWith(Moment, StringComparison.Ordinal)
            ? $"{(name.Length > 0 ? name : "t")} = {text[Moment.Length..]} {unit}".TrimEnd()
            : text;
    }

    /// <summary>As tables name the quantities whose labels cannot be typed.</summary>
    private static string KeyOf(string quantity) => quantity is "∇U" or "∂U/∂q1" ? "grad_u" : quantity;

    private static string KindOf(string quantity) =>
        quantity switch
        {
            "work" or "heat" => "U",
            "horizon" => "t",
            _ when Position().IsMatch(quantity) => "q",
            _ when Momentum().IsMatch(quantity) => "p",
            _ => quantity,
        };

    [GeneratedRegex(@"^(q|main axis )\d+$")]
    private static partial Regex Position();

    [GeneratedRegex(@"^p(\d+|_.+)$")]
    private static partial Regex Momentum();

    [GeneratedRegex(@"^(?:(?<name>.*?) )??\((?<unit>.+)\)$")]
    private static partial Regex WithUnit();

    private (string Name, string Unit) Given(string quantity)
    {
        string key = KeyOf(quantity);
        string? inAnyCase = labels
            .FirstOrDefault(label => label.Key.Equals(key, StringComparison.OrdinalIgnoreCase))
            .Value;
        string text = (labels.GetValueOrDefault(key) ?? inAnyCase ?? "").Trim();
        return WithUnit().Match(text) is { Success: true } parts
            ? (parts.Groups["name"].Value, parts.Groups["unit"].Value)
            : (text, "");
    }
}
