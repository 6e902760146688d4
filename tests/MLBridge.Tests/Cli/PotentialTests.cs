using MLBridge.Platform;
using MLBridge.Tables;
using MLBridge.Tests.Exports;

namespace MLBridge.Tests.Cli;

public sealed class PotentialTests : IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public void PredictTheModelAndTheTableGiveOnePotentialWhoseSlopeIsTheForce()
    {
        const string Training = "training: {refinements: 0, paths: 1024, phases: [{optimizer: newton, iterations: 3}]}";
        string run = Tiny.Train(scratch, scratch.Write("inertia.yaml", Tiny.Underdamped + Tiny.Wells + Training));
        Shell.Run("export", run, "--out", scratch["plain.onnx"]).Succeeded();
        var plain = Onnx.ModelProto.Parser.ParseFrom(File.ReadAllBytes(scratch["plain.onnx"]));
        Assert.Equal("grad_u", Assert.Single(plain.Graph.Output).Name);
        Shell.Run("export", run, "--format", "onnx", "--with-potential").Succeeded();
        Shell.Run("export", run, "--out", scratch["table.csv"], "--times", 3, "--points", 201).Succeeded();
        Shell.Run("predict", run, "--at", scratch["table.csv"], "--out", scratch["predicted.csv"]).Succeeded();

        double[,] rows = Table.Read(scratch["table.csv"]).Select("t", "q", "grad_u", "u");
        Table predicted = Table.Read(scratch["predicted.csv"]);
        double[] Column(string name) => predicted.Select(name).Flat().ToArray();
        byte[] model = File.ReadAllBytes(Path.Join(run, "protocol.onnx"));
        double[] modelled = OnnxModel.Run(model, Column("t"), predicted.Select("q"), "u");
        double tolerance = 2e-5 * modelled.Max(Math.Abs);
        Assert.Equal(modelled, Column("u"), (a, b) => Math.Abs(a - b) < tolerance);
        Assert.All(modelled, (energy, row) => Assert.Equal(energy, rows[row, 3], tolerance));

        foreach (int row in Enumerable.Range(2, modelled.Length - 2).Where(row => rows[row, 0] == rows[row - 2, 0]))
        {
            double meanSlope = (rows[row - 2, 2] + (4 * rows[row - 1, 2]) + rows[row, 2]) / 6;
            Assert.Equal(meanSlope * (rows[row, 1] - rows[row - 2, 1]), rows[row, 3] - rows[row - 2, 3], tolerance);
        }

        // The means of the ends are 0.5 and 0.
        using Bridge bridge = Bridge.Load(run);
        Assert.Equal(0, bridge.Potential(0.6, [0.25]), 1e-3);
        Assert.Contains("inertia", Shell.Run("sample", run, "--weights").Failed(), StringComparison.Ordinal);
    }

    [Fact]
    public void AFreeVectorFieldHasNoPotential()
    {
        Tiny.Samples(scratch, "b.csv", seed: 3, mean: 0.8);
        string problem = Tiny.Overdamped + "initial: {potential: sum(q^2)}\nfinal: {samples: b.csv}\n";
        string run = scratch["run"];
        string config = Tiny.Config(scratch, problem: problem);
        Shell.Run("train", config, "--out", run, "--set", "training.solver=matching").Succeeded();
        string table = Shell.Run("predict", run, "--at", scratch.Write("at.csv", "t,q1,q2\n0.1,0,1\n")).Succeeded().Out;
        using Bridge bridge = Bridge.Load(run);

        Assert.Equal("t,q1,q2,grad_u1,grad_u2", table.Split('\n')[0].Trim());
        Assert.Throws<InputException>(() => bridge.Potential(0.1, [0, 1]));
        Assert.DoesNotContain("log_z", bridge.Evaluate(paths: 200).Numbers.Keys);
        Assert.Contains("only by samples", Shell.Run("sample", run, "--weights").Failed(), StringComparison.Ordinal);
    }
}
