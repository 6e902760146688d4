using System.Text;
using System.Text.Json;
using MLBridge.Tests.Solvers;

namespace MLBridge.Tests.Cli;

/// <summary>The program, the library and the exports give one verdict.</summary>
public sealed class VerdictCommandTests : IDisposable
{
    private readonly Scratch scratch = new();

    [Theory]
    [InlineData(30, "undecided")]
    [InlineData(3000, "not_converged")]
    public void EveryWayOfAskingAgrees(int rows, string expected)
    {
        static End Rows(double time, int rows, int seed) => End.Samples(Wells.Draw(time, rows, 1, seed));
        var problem = new BridgeProblem(Wells.Dynamics, Wells.Horizon, Rows(0, rows, 1), Rows(Wells.Horizon, rows, 2));
        string run = scratch["run"];
        using (
            Bridge bridge = Bridge.Train(problem, Wells.Brief(1, 1) with { Solver = SolverKind.Matching, Paths = 256 })
        )
        {
            Assert.Equal(expected, bridge.Assessment.Verdict.Key());
            bridge.Save(run);
        }

        string json = Shell.Run("evaluate", run, "--json", "--paths", 100, "--seed", 9).Succeeded().Out;
        JsonElement report = JsonDocument.Parse(json).RootElement;
        using Bridge loaded = Bridge.Load(run);
        loaded.Export(scratch["drift.safetensors"]);
        string exported = Encoding.Latin1.GetString(File.ReadAllBytes(scratch["drift.safetensors"]));

        Assert.Equal(expected, report.GetProperty("verdict").GetString());
        Assert.False(report.GetProperty("converged").GetBoolean());
        Assert.Equal(loaded.Assessment.SmallestVisibleMiss, report.GetProperty("smallest_visible_miss").GetDouble());
        Assert.Contains($"\"verdict\":\"{expected}\"", exported, StringComparison.Ordinal);

        string resumed = Shell.Run("resume", run, "--iterations", 1).Succeeded().Error;
        Assert.Contains(expected.Replace('_', ' ') + " after 2 iterations", resumed, StringComparison.Ordinal);
    }

    public void Dispose() => scratch.Dispose();
}
