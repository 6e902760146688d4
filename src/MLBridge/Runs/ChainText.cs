using System.Text.Json.Nodes;
using MLBridge.Evaluation;
using static System.FormattableString;

namespace MLBridge.Runs;

/// <summary>Writes the report of a bridge of several legs: the whole, then each leg as a bridge of its own.</summary>
internal static class ChainText
{
    private const string OwnStarts =
        "Each leg is judged on paths from its own initial end. A path through all legs carries their misses along.";

    /// <summary>The numbers of the whole, and those of each leg under keys such as <c>legs.0.cost</c>.</summary>
    public static IEnumerable<(string Key, double Value)> Numbers(ChainReport chain) =>
        OfWhole(chain)
            .Concat(
                from leg in chain.Legs
                from number in ReportText.Numbers(leg.Report)
                select (Invariant($"legs.{leg.Trained.Leg.Index}.{number.Key}"), number.Value)
            );

    public static string Json(ChainReport chain)
    {
        JsonObject json = ReportText.Object(chain.Timeline.Assessment, Solvers(chain), OfWhole(chain), Notes(chain));
        var legs = new JsonArray();
        foreach ((TrainedLeg trained, _, Report report) in chain.Legs)
        {
            JsonObject leg = ReportText.Object(report);
            leg.Insert(0, "from", trained.Leg.From);
            leg.Insert(1, "to", trained.Leg.To);
            legs.Add(leg);
        }

        json["legs"] = legs;
        return ReportText.Json(json);
    }

    public static string Plain(ChainReport chain)
    {
        string answer = ReportText.Answer(chain.Timeline.Assessment.Verdict);
        (string, string)[] rows =
        [
            ("converged", Invariant($"{answer} ({chain.Legs.Count} legs, {chain.Timeline.History.Count} iterations)")),
            .. ReportText.Rows(chain.Totals()),
        ];
        IEnumerable<string> legs = chain.Legs.Select(leg =>
            $"\n{leg.Trained.Leg.Name}\n{ReportText.Plain(leg.Report)}"
        );

        // The advice stands with its leg.
        return ReportText.Plain(rows, [chain.Timeline.Assessment.Reason, OwnStarts]) + string.Concat(legs);
    }

    private static IEnumerable<(string Key, double Value)> OfWhole(ChainReport chain) =>
        ReportText.Given([
            ("smallest_visible_miss", chain.Timeline.Assessment.SmallestVisibleMiss),
            ("worst_leg", chain.Timeline.Worst.Leg.Index + 1),
            .. chain.Totals().SelectMany(ReportText.WithUncertainties),
            ("retreats", chain.Legs.Sum(leg => leg.Report.Training.Retreats)),
            ("iterations", chain.Timeline.History.Count),
        ]);

    private static string Solvers(ChainReport chain) =>
        string.Join(", ", chain.Legs.Select(leg => leg.Report.Training.Solver).Distinct());

    private static string[] Notes(ChainReport chain) =>
        [chain.Timeline.Assessment.Reason, .. chain.Timeline.Assessment.Advice, OwnStarts];
}
