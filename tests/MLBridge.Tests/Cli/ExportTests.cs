using System.Text.Json.Nodes;
using MLBridge.Platform;
using MLBridge.Tables;
using MLBridge.Tests.Exports;

namespace MLBridge.Tests.Cli;

public sealed class ExportTests : IDisposable
{
    private const string Bead = """
        dynamics: {kind: overdamped, beta: 2.41e20, mobility: 1.06e8}
        horizon: 0.1
        initial: {potential: 1.6e-20 * ((q / 5e-7)^2 - 1)^2}
        final: {potential: 1.3e-7 * (q - 5e-7)^2}

        """;

    private const string Plane =
        Tiny.Overdamped
        + "dimension: 2\ninitial: {potential: ‖q - 0.5‖² + q1 q2 / 2}\n"
        + "final: {potential: sum((q^2 - 1.2)^2) / 2 + sin(q1)}\n";

    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Theory]
    [InlineData(Bead, "q")]
    [InlineData(Plane, "q1,q2")]
    [InlineData(Tiny.Overdamped + "initial: {potential: sum(q^2)}\nfinal: {samples: b.csv}\n", "q1,q2")]
    public void TheModelAndTheTableAgreeWithPredict(string problem, string positions)
    {
        Tiny.Samples(scratch, "b.csv", seed: 3, mean: 0.8);
        string run = Tiny.Train(scratch, Tiny.Config(scratch, problem: problem));
        Shell.Run("export", run, "--format", "onnx").Succeeded();
        Shell.Run("export", run, "--out", scratch["table.csv"], "--times", 4, "--points", 7).Succeeded();

        Table table = Table.Read(scratch["table.csv"]);
        string[] gradients = positions.Replace("q", "grad_u").Split(',');
        double[] Predicted(string precision)
        {
            string file = scratch[precision + ".csv"];
            Shell
                .Run("predict", run, "--at", scratch["table.csv"], "--precision", precision, "--out", file)
                .Succeeded();
            return Table.Read(file).Select(gradients).Flat().ToArray();
        }

        // ONNX Runtime rounds in its own way, so the model is held against the force without rounding.
        double[] predicted = Predicted("float32");
        double[] modelled = OnnxModel.Run(
            File.ReadAllBytes(Path.Join(run, "protocol.onnx")),
            table.Select("t").Flat().ToArray(),
            table.Select(positions.Split(','))
        );
        double tolerance = 2e-5 * predicted.Max(Math.Abs);
        Assert.Equal(Predicted("float64"), modelled, (a, b) => Math.Abs(a - b) < tolerance);
        Assert.Equal(predicted, table.Select(gradients).Flat().ToArray(), (a, b) => Math.Abs(a - b) < tolerance);
    }

    [Fact]
    public void TheDefaultTableCoversThePathsAndItsPotentialHasItsSlope()
    {
        using Bridge bridge = Bridge.Load(Tiny.Train(scratch, Tiny.Config(scratch, problem: Bead)));
        bridge.Export(scratch["table.csv"]);
        double[,] rows = Table.Read(scratch["table.csv"]).Select("t", "q", "grad_u", "u");
        int last = rows.GetLength(0) - 1;
        Assert.Equal((0, 0.1), (rows[0, 0], rows[last, 0]));
        Assert.All(bridge.Sample(5000, 0.05, seed: 7).Flat().ToArray(), q =>
            Assert.InRange(q, rows[0, 1], rows[last, 1])
        );

        int[] first = [.. Enumerable.Range(1, last).TakeWhile(row => rows[row, 0] == 0)];
        double steepest = first.Max(row => Math.Abs(rows[row, 2]));
        Assert.All(first, row =>
            Assert.Equal(
                (rows[row, 2] + rows[row - 1, 2]) / 2,
                (rows[row, 3] - rows[row - 1, 3]) / (rows[row, 1] - rows[row - 1, 1]),
                1e-3 * steepest
            )
        );
    }

    [Fact]
    public void APlainNetworkIsRebuiltFromItsSafetensorsAsTheManualSays()
    {
        Shell
            .Run(
                "train",
                Tiny.Config(scratch, problem: Bead),
                "--out",
                scratch["run"],
                "--set",
                "training.network.plain=true"
            )
            .Succeeded();
        using Bridge bridge = Bridge.Load(scratch["run"]);
        bridge.Export(scratch["w.safetensors"]);

        byte[] file = File.ReadAllBytes(scratch["w.safetensors"]);
        int start = 8 + (int)BitConverter.ToInt64(file);
        JsonObject header = JsonNode.Parse(file.AsSpan(8..start))!.AsObject();
        double Note(string key) =>
            double.Parse(
                ((string)header["__metadata__"]![key]!).Trim('[', ']'),
                System.Globalization.CultureInfo.InvariantCulture
            );
        float[] Values(string name) =>
            [
                .. file[
                    (start + (int)header[name]!["data_offsets"]![0]!)..(start + (int)header[name]!["data_offsets"]![1]!)
                ]
                    .Chunk(4)
                    .Select(bytes => BitConverter.ToSingle(bytes)),
            ];
        double[] Layer(int number, double[] x) =>
            [
                .. Values($"network.weight{number}")
                    .Chunk(x.Length)
                    .Zip(Values($"network.bias{number}"), (row, bias) => bias + row.Zip(x, (w, v) => w * v).Sum()),
            ];

        Assert.Equal(
            (0, "F32", "[8,2]"),
            (
                start % 8,
                (string)header["network.weight0"]!["dtype"]!,
                header["network.weight0"]!["shape"]!.ToJsonString()
            )
        );
        Assert.Equal(file.Length - start, 4 * header.Skip(1).Sum(entry => Values(entry.Key).Length));
        double[] hidden = Layer(0, [0.03 / Note("horizon"), (-4e-7 - Note("centre")) / Note("length")]);
        Assert.Equal(
            bridge.Gradient(0.03, [-4e-7])[0] / Note("force"),
            Layer(1, [.. hidden.Select(x => x / (1 + Math.Exp(-x)))])[0],
            1e-5
        );
    }

    [Fact]
    public void MistakesAreNamed()
    {
        string run = Tiny.Train(scratch, Tiny.Config(scratch));
        Assert.Contains("--format", Shell.Run("export", run).Failed());
        Assert.Contains(
            "another format",
            Shell.Run("export", run, "--format", "onnx", "--out", scratch["x.csv"]).Failed()
        );
        Assert.Contains("shape a table", Shell.Run("export", run, "--format", "onnx", "--times", 3).Failed());
        Assert.Contains(
            "--low below --high",
            Shell.Run("export", run, "--format", "csv", "--low", 2, "--high", -1).Failed()
        );
        Assert.Contains("at least 2", Shell.Run("export", run, "--format", "csv", "--points", 1).Failed());
    }
}
