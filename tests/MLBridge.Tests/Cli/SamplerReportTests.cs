using System.Text.Json.Nodes;
using MathNet.Numerics;
using MathNet.Numerics.Distributions;
using MLBridge.Platform;
using MLBridge.Runs;

namespace MLBridge.Tests.Cli;

/// <summary>The final end is that of log G for G ~ Gamma(3), beside a Gaussian that is 500 times narrower.</summary>
public sealed class SamplerReportTests : IDisposable
{
    private const string Config = """
        dynamics: {kind: overdamped, beta: 1.6, mobility: 0.7}
        dimension: 2
        horizon: 0.9
        initial: {potential: 0.4 * sum(q^2)}
        final: {potential: (exp(q1) - 3 * q1 + (q2 - 4)^2 / 8e-6) / 1.6}
        training: {tolerance: 0.02, phases: [{iterations: 3, updates: 20, learning_rate: 0.001}]}
        """;

    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public void LogZAndTheCoordinatesComeFirstFromTheParticlesThatTheRunKeeps()
    {
        File.WriteAllText(scratch["c.yaml"], Config);
        Outcome trained = Shell.Run("train", scratch["c.yaml"], "--out", scratch["run"], "--evaluate").Succeeded();
        JsonNode report = JsonNode.Parse(File.ReadAllText(scratch["run/report/report.json"]))!;
        double logZ = SpecialFunctions.GammaLn(3) + Math.Log(0.002 * Math.Sqrt(2 * Math.PI));

        Assert.Equal(logZ, (double)report["log_z"]!, 4 * (double)report["log_z_error"]!);
        Assert.Contains("log Z = -4.60", trained.Error, StringComparison.Ordinal);
        Assert.Matches(
            @"^log Z of the final end +-4\.60.*\nconverged +yes.*\n\nfinal end +mean.*\nq1 .*\nq2 +4\.0000\d +0\.00",
            trained.Out.Replace("3.9999", "4.0000")
        );
        Assert.True(File.Exists(scratch["run/report/pairs.png"]));

        JsonNode first = report["coordinates"]![0]!;
        Assert.Equal(SpecialFunctions.DiGamma(3), (double)first["mean"]!, 0.015);
        Assert.Equal(Math.Sqrt((Math.PI * Math.PI / 6) - 1.25), (double)first["spread"]!, 0.015);
        Assert.Equal(Math.Log(Gamma.InvCDF(3, 1, 0.025)), (double)first["2.5%"]!, 0.06);
        Assert.Equal(Math.Log(Gamma.InvCDF(3, 1, 0.75)), (double)first["75%"]!, 0.02);

        // Other particles in the checkpoint give other figures, so the end is not sampled again.
        string file = RunFolder.Open(scratch["run"]).Checkpoints.List().MaxBy(CheckpointFolder.Iteration)!;
        var checkpoint = Checkpoint.Decode(File.ReadAllBytes(file));
        Assert.Null(checkpoint.State.Find("initial.particles"));
        checkpoint.State["final.pool"].Values[1] += 100;
        File.WriteAllBytes(file, checkpoint.Encode());
        using Bridge bridge = Bridge.Load(scratch["run"]);
        Assert.InRange(bridge.Result.Candidate.Final.Draw(8, 0).select(1, 0).min().ToNumber(), 10, 1000);
    }
}
