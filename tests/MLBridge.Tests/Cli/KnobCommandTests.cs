using System.Globalization;
using System.Text.Json.Nodes;

namespace MLBridge.Tests.Cli;

/// <summary>Configs with controls, and tables for a device that holds each row.</summary>
public sealed class KnobCommandTests : IDisposable
{
    internal const string Dragged = """
        dynamics: {kind: overdamped, beta: 1.5, mobility: 0.8}
        start: 2
        horizon: 1.25
        objective: {minimise: work}
        controls:
          potential: 2 * (q - c)^2 / 2
          knobs:
            c: {from: 0, to: 2, max: 3}
        training: {paths: 4096, phases: [{iterations: 3, multiplier_step: 1}]}

        """;

    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Fact]
    public void TheTablesHaveTheJumpsAndTheHeldWorkIsThatOfItsRows()
    {
        string run = Tiny.Train(scratch, scratch.Write("trap.yaml", Dragged));

        string table = Shell.Run("export", run, "--format", "csv", "--times", 3).Succeeded().Out;
        Outcome held = Shell.Run("export", run, "--format", "csv", "--rate", 1.6).Succeeded();

        Assert.StartsWith("t,c\n", table);
        Assert.Equal([2, 0, 2, 0.5, 2.625, 1, 3.25, 1.5, 3.25, 2], Numbers(table), IsClose);
        Assert.Equal([2, 0.75, 2.625, 1.25, 3.25, 2], Numbers(held.Out), IsClose);
        Assert.Contains("held until the next", string.Join(' ', held.ErrorLines));

        // Each jump from a to b takes (b − x)² − (a − x)² at the mean x, which in between relaxes by a factor e.
        double middle = 0.75 * (1 - Math.Exp(-1));
        double last = 1.25 + ((middle - 1.25) * Math.Exp(-1));
        static double Jump(double from, double to, double mean) => Math.Pow(to - mean, 2) - Math.Pow(from - mean, 2);
        double work = Jump(0, 0.75, 0) + Jump(0.75, 1.25, middle) + Jump(1.25, 2, last);
        using Bridge bridge = Bridge.Load(run);
        IReadOnlyDictionary<string, double> figures = bridge.Hold(1.6).Numbers;
        Assert.Equal(work, figures["held_objective"], 4 * figures["held_objective_error"]);
        Assert.Equal(["knobs", "work", "training"], bridge.Evaluate(4096).Charts().Select(chart => chart.Name));
        Assert.Contains("no positions", Shell.Run("export", run, "--format", "csv", "--low", 0).Failed());
        Assert.Contains("--rate", Shell.Run("export", run, "--format", "onnx", "--rate", 5).Failed());
        Assert.Contains("rate", Shell.Run("export", run, "--format", "csv", "--rate", 0).Failed());
        Shell.Run("export", run, "--format", "onnx").Succeeded();
    }

    [Fact]
    public void AHeldForceIsThatOfTheMiddleAndItsErrorFallsWithTheRate()
    {
        using Bridge bridge = Bridge.Load(Tiny.Train(scratch, Tiny.Config(scratch)));
        double horizon = bridge.Problem.Horizon;
        var grid = new GridOptions
        {
            Points = 2,
            Low = -0.5,
            High = 0.5,
        };

        HeldProtocol slow = bridge.Hold(2 / horizon, grid);
        HeldProtocol fast = bridge.Hold(20 / horizon, grid);

        double[] lastRow = [horizon / 2, 0.5, bridge.Gradient(0.75 * horizon, [0.5])[0]];
        Assert.Equal(lastRow, slow.Table.Rows.Cast<double>().Skip(12).Take(3), IsClose);
        Assert.InRange(fast.Numbers["final_shift"], 1e-9, slow.Numbers["final_shift"] / 5);
        Assert.True(fast.Numbers["final_ks"] < slow.Numbers["final_ks"]);
    }

    [Theory]
    [InlineData("final={potential: q^2, penalty: 2}", "'final.penalty'")]
    [InlineData("via=[{time: 2.5, potential: q^2}]", "'via' does not go with 'controls'")]
    [InlineData("particles={count: 2, space: 1, centred: true}", "'particles.centred'")]
    [InlineData("objective.minimise=divergence", "minimise: work")]
    [InlineData("objective.minimise=terminal_cost", "no terminal cost")]
    [InlineData("controls.rest=2", "only delays the terminal cost")]
    [InlineData("controls.cycle=true", "Remove 'from' and 'to'")]
    [InlineData("controls.knobs.c.rate=1", "needs a rate of 1.6")]
    [InlineData("controls.knobs.c.rate=-1", "'rate' above 0")]
    [InlineData("dynamics.beta=2.5 - c", "c = 3")]
    [InlineData("terminal_cost=q^2", "Move it into 'objective'")]
    [InlineData("controls.potential=q^2", "does not occur")]
    [InlineData("controls.potential=t * (q - c)^2", "time t")]
    [InlineData("controls.knobs.c.max=1", "beyond its limits")]
    [InlineData("controls.knobs.c.min=4", "'min' below")]
    [InlineData("controls.knobs.q1={from: 0, to: 1}", "another name")]
    [InlineData("constants={c: 1}", "name of a constant")]
    [InlineData("training.network.hidden=[8]", "does not go with the solver knobs")]
    [InlineData("training.solver=mixture", "Choose knobs")]
    public void WhatKnobsCannotDoIsRefusedByName(string change, string cause)
    {
        string config = scratch.Write("trap.yaml", Dragged);

        Assert.Contains(cause, Shell.Run("train", config, "--out", scratch["run"], "--set", change).Failed());
    }

    [Fact]
    public void AnExportedTableIsScoredAsItsRunIsAndARunKeepsItsCopy()
    {
        string config = scratch.Write("trap.yaml", Dragged);
        string table = scratch["course.csv"];
        Shell.Run("export", Tiny.Train(scratch, config), "--out", table).Succeeded();
        string[] naming = ["--set", $"controls.table={table}"];

        string report = Shell.Run(["evaluate", config, "--json", "--paths", 4096, .. naming]).Succeeded().Out;
        Shell.Run(["train", config, "--out", scratch["second"], .. naming]).Succeeded();
        File.Delete(table);

        Assert.Equal(2, JsonNode.Parse(report)!["work"]!.GetValue<double>(), 0.002);
        Shell.Run("resume", scratch["second"], "--iterations", 1).Succeeded();
        Assert.Contains("controls.table", Shell.Run("evaluate", config).Failed());
    }

    [Theory]
    [InlineData("t,c\n2,0\n3,1\n", "course.csv:3: t is 3, but the course must run from 2 to 3.25")]
    [InlineData("t,c\n2,0\n3,3.5\n3.25,1\n", "course.csv:3: the knob 'c' is 3.5")]
    [InlineData("t,c\n2,0\n3,1\n2.5,1\n3.25,1\n", "course.csv:4: t = 2.5 comes before")]
    [InlineData("t,k\n2,0\n3.25,1\n", "'c'")]
    [InlineData("t,c\n2,0\n", "2 to 20000 rows")]
    public void AFaultyTableIsRefusedAtItsRow(string text, string cause)
    {
        string table = scratch.Write("course.csv", text);
        string config = scratch.Write("trap.yaml", Dragged);

        Assert.Contains(cause, Shell.Run("evaluate", config, "--set", $"controls.table={table}").Failed());
    }

    private static bool IsClose(double expected, double actual) => Math.Abs(expected - actual) < 0.01;

    private static double[] Numbers(string table) =>
        [
            .. table
                .Split('\n', StringSplitOptions.RemoveEmptyEntries)
                .Skip(1)
                .SelectMany(line => line.Split(','))
                .Select(cell => double.Parse(cell, CultureInfo.InvariantCulture)),
        ];
}
