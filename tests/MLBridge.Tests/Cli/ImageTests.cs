using System.Text.Json;
using MLBridge.Platform;
using MLBridge.Tests.Exports;
using MLBridge.Tests.Runs;

namespace MLBridge.Tests.Cli;

/// <summary>Problems with a shape. Each image has 3 rows of 4 pixels, of which one row is bright.</summary>
public sealed class ImageTests : IDisposable
{
    private const string Problem = """
        dynamics: {sigma: 0.8}
        horizon: 1.2
        shape: [3, 4]
        initial: {potential: 0.6 * sum(q^2)}
        final: {samples: bars.csv}
        training:
          network: {hidden: [8]}
          paths: 512
          steps: 6
          tolerance: 0.2
          phases: [{iterations: 4, updates: 100, learning_rate: 0.01, decay: 0.1}]
        """;

    private readonly Scratch scratch = new();
    private readonly string config;

    public ImageTests()
    {
        var random = new Random(7);
        string Image(int bright) =>
            string.Join(
                ',',
                Enumerable
                    .Range(0, 12)
                    .Select(pixel => (pixel / 4 == bright ? 90 : -110) + random.Next(21))
                    .Select(value => $"{value}e-2")
            );
        scratch.Write("bars.csv", string.Join('\n', Enumerable.Range(0, 600).Select(_ => Image(random.Next(3)))));
        config = scratch.Write("bars.yaml", Problem);
    }

    public void Dispose() => scratch.Dispose();

    [Fact]
    public void ConvolutionsLearnThemAndTheWholeFrameworkShowsIt()
    {
        string run = Tiny.Train(scratch, config);
        Assert.Contains("kind: convolutional", File.ReadAllText(Path.Join(run, "config.yaml")));
        using Bridge bridge = Bridge.Load(run);
        Assert.Equal([3, 4], bridge.Problem.Shape);

        // A Gaussian of the same moments leaves 38% of the pixels nearer to grey than to black or white.
        double[,] images = bridge.Sample(300);
        Assert.InRange(images.Cast<double>().Average(pixel => Math.Abs(pixel) < 0.5 ? 1 : 0), 0, 0.1);

        double[] times = [.. Enumerable.Range(0, 300).Select(row => row * 1.2 / 299)];
        Assert.Equal(
            bridge.Gradient(times, images).Flat().ToArray(),
            OnnxModel.Run(bridge.ToOnnx(), times, images),
            (a, b) => Math.Abs(a - b) < 0.01 * (1 + Math.Abs(a))
        );

        Assert.All(["loss/drift", "loss/held_out", "gradient/norm", "schedule/learning_rate"], tag =>
            Assert.Equal([1, 2, 3, 4], Tiny.Curve(run, tag))
        );
        Assert.Contains(EventReader.Read(Path.Join(run, "tensorboard")), entry => entry.Tag == "pictures/samples");
        Assert.True(bridge.History[^1].HeldOutLoss < bridge.History[0].HeldOutLoss);

        JsonElement report = JsonDocument
            .Parse(Shell.Run("evaluate", run, "--json", "--paths", 100).Succeeded().Out)
            .RootElement;
        Assert.InRange(
            report.GetProperty("wasserstein_1").GetDouble(),
            0.1,
            report.GetProperty("wasserstein_2").GetDouble()
        );
        Assert.InRange(report.GetProperty("copies").GetDouble(), 0, 0.05);
        Assert.True(File.Exists(Path.Join(run, "report", "samples.png")));
    }

    [Theory]
    [InlineData("shape=[12]", "the rows, the columns")]
    [InlineData("shape=[4, 4]", "16")]
    [InlineData("shape=[3000, 3000, 3000]", "the limit is")]
    [InlineData("dimension=13", "the dimension is 13")]
    [InlineData("components=3", "does not go with 'components'")]
    [InlineData("compute.backend=simd", "cannot run convolutions")]
    public void AShapeThatDoesNotFitIsRefused(string setting, string cause) =>
        Assert.Contains(cause, Shell.Run("train", config, "--out", scratch["run"], "--set", setting).Failed());

    [Fact]
    public void ConvolutionsNeedAShape() =>
        Assert.Contains(
            "needs the problem's 'shape'",
            Shell
                .Run(
                    "train",
                    config,
                    "--out",
                    scratch["run"],
                    "--set",
                    "shape=null",
                    "--set",
                    "training.network.kind=convolutional"
                )
                .Failed()
        );
}
