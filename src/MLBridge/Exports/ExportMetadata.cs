using MLBridge.Evaluation;
using MLBridge.Problems;
using MLBridge.Text;

namespace MLBridge.Exports;

/// <summary>What an exported model says of its units and its verdict.</summary>
internal static class ExportMetadata
{
    private const string Jumps =
        "The potential jumps from the initial one at the start, and to the final one at the end. The work counts both.";

    public static Dictionary<string, string> Of(Timeline timeline)
    {
        var metadata = new Dictionary<string, string> { ["horizon"] = NumberText.Format(timeline.Problem.Horizon) };
        if (timeline.Problem.Start != 0)
        {
            metadata["start"] = NumberText.Format(timeline.Problem.Start);
        }

        if (timeline.Problem.Dynamics.Torus is { } torus)
        {
            string Period(int axis) => torus[axis] is { } period ? NumberText.Format(period) : "null";
            metadata["period"] =
                $"[{string.Join(", ", Enumerable.Range(0, timeline.Problem.Dimension).Select(Period))}]";
        }

        foreach (TrainedLeg leg in timeline.Legs)
        {
            string prefix = leg.Leg.Prefix('.');
            Units units = leg.Units;
            if (!leg.Leg.IsAlone)
            {
                metadata[prefix + "start"] = NumberText.Format(leg.Leg.From);
                metadata[prefix + "horizon"] = NumberText.Format(units.Horizon);
            }

            metadata[prefix + "centre"] = $"[{string.Join(", ", units.Centre.Select(NumberText.Format))}]";
            metadata[prefix + "length"] = NumberText.Format(units.Length);
            metadata[prefix + "force"] = NumberText.Format(units.Force);
        }

        metadata["jumps"] = Jumps;
        metadata["converged"] = timeline.Assessment.Verdict == Verdict.Converged ? "true" : "false";
        metadata["verdict"] = timeline.Assessment.Verdict.Key();
        return metadata;
    }
}
