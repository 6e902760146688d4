using MLBridge.Evaluation;
using MLBridge.Problems;
using MLBridge.Text;

namespace MLBridge.Exports;

/// <summary>What an exported model says of its units and its verdict.</summary>
internal static class ExportMetadata
{
    public static Dictionary<string, string> Of(TrainingResult result)
    {
        Units units = result.Solution.Units;
        return new()
        {
            ["horizon"] = NumberText.Format(units.Horizon),
            ["centre"] = $"[{string.Join(", ", units.Centre.Select(NumberText.Format))}]",
            ["length"] = NumberText.Format(units.Length),
            ["force"] = NumberText.Format(units.Force),
            ["converged"] = result.Assessment.Verdict == Verdict.Converged ? "true" : "false",
            ["verdict"] = result.Assessment.Verdict.Key(),
        };
    }
}
