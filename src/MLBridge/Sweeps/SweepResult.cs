using System.Text.Json;
using System.Text.Json.Nodes;
using MLBridge.Text;

namespace MLBridge;

/// <summary>What has become of one run of a sweep.</summary>
public sealed class SweepResult
{
    internal SweepResult(IReadOnlyList<string> values) => Values = values;

    /// <summary>The run's value of each swept key.</summary>
    public IReadOnlyList<string> Values { get; }

    /// <summary>Null unless the run has been trained and evaluated.</summary>
    public Verdict? Verdict { get; private init; }

    /// <summary>The figures of its report, as in <see cref="BridgeReport.Numbers"/>.</summary>
    public IReadOnlyDictionary<string, double> Numbers { get; private init; } = new Dictionary<string, double>();

    /// <summary>Why it failed, if it did.</summary>
    public string? Failure { get; internal init; }

    /// <summary>The verdict's key, or <c>failed</c> or <c>pending</c>.</summary>
    public string Status => Verdict?.Key() ?? (Failure is null ? "pending" : "failed");

    /// <summary>Null if the file is missing or is no report, so that it is made again.</summary>
    internal static SweepResult? Read(IReadOnlyList<string> values, string reportPath)
    {
        try
        {
            if (!File.Exists(reportPath) || JsonNode.Parse(InputFile.ReadText(reportPath)) is not JsonObject report)
            {
                return null;
            }

            string? key = report["verdict"]?.ToString();
            Verdict[] named = Array.FindAll(Enum.GetValues<Verdict>(), verdict => verdict.Key() == key);
            return named is [var found]
                ? new SweepResult(values) { Verdict = found, Numbers = Flatten(report, "").ToDictionary() }
                : null;
        }
        catch (Exception error) when (error is JsonException or InputException or ArgumentException)
        {
            return null;
        }
    }

    private static IEnumerable<(string Key, double Value)> Flatten(JsonNode? node, string key)
    {
        string Below(object step) => key == "" ? $"{step}" : $"{key}.{step}";
        return node switch
        {
            JsonObject section => section.SelectMany(entry => Flatten(entry.Value, Below(entry.Key))),
            JsonArray list => list.SelectMany((item, index) => Flatten(item, Below(index))),
            JsonValue value when value.GetValueKind() == JsonValueKind.Number => [(key, value.GetValue<double>())],
            _ => [],
        };
    }
}
