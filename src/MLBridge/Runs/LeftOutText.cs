using System.Text.Json;
using System.Text.Json.Nodes;
using static System.FormattableString;

namespace MLBridge.Runs;

/// <summary>Adds the scores of the snapshots that were left out of training to each form of a report.</summary>
internal sealed class LeftOutText(IReadOnlyList<SnapshotScore> scores)
{
    private const string Key = "left_out";

    public IEnumerable<(string Key, double Value)> Numbers =>
        scores.SelectMany(
            (score, i) => score.ToNumbers().Select(pair => (Invariant($"{Key}.{i}.{pair.Key}"), pair.Value))
        );

    public string AddToJson(string report)
    {
        if (scores.Count == 0)
        {
            return report;
        }

        JsonObject json = JsonNode.Parse(report)!.AsObject();
        json[Key] = JsonSerializer.SerializeToNode(scores.Select(score => score.ToNumbers()));
        return ReportText.Json(json);
    }

    public string AddToPlain(string report) =>
        scores.Count == 0 ? report : $"{report}\nLeft out of training\n{string.Join('\n', scores)}\n";
}
