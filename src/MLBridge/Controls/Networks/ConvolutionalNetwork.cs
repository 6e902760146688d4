using MLBridge.Compute;

namespace MLBridge.Controls;

/// <summary>
/// A U-Net. Each level halves the image's rows and columns, and has a residual block on the way down and one on the way
/// up. The inputs that are no images, and the time, set the blocks' biases. The coarsest level learns a value for each
/// of its pixels, so the network knows where it is. It starts at 0.
/// </summary>
/// <remarks>Saved weights are trained for this very function, so it must stay as it is.</remarks>
internal sealed class ConvolutionalNetwork : Network
{
    /// <summary>The first level skips every other pixel of the whole image, so it looks further.</summary>
    private const int FirstKernel = 5;
    private const int Kernel = 3;

    /// <summary>A block first adds this much to a stream of size 1.</summary>
    private const double BlockGain = 0.5;

    private readonly Architecture architecture;
    private readonly FirstWeights weights;
    private readonly int scalars;
    private readonly IndexMap byPixel;
    private readonly List<Convolution> convolutions = [];
    private readonly List<Level> levels = [];
    private readonly Layer places;

    /// <summary>The outputs beyond the image, from the mean of each channel of the coarsest level; or null.</summary>
    private readonly Layer? summary;

    public ConvolutionalNetwork(Architecture architecture, NetworkSize size, FirstWeights weights)
        : base(nameof(ConvolutionalNetwork))
    {
        this.architecture = architecture;
        this.weights = weights;
        (int rows, int columns, int channels) = (architecture.Image![0], architecture.Image[1], architecture.Image[2]);
        int dimension = rows * columns * channels;
        int fields = size.Fields;
        scalars = size.Inputs - (fields * dimension);
        byPixel = IndexMap.Of(fields * dimension, fields * dimension, i => (i % fields * dimension) + (i / fields));

        long[] image = [rows, columns, channels];
        foreach ((int number, int width) in size.Hidden.Index())
        {
            bool isFirst = number == 0;
            int kernel = isFirst ? FirstKernel : Kernel;
            long[] entering = isFirst ? [rows, columns, fields * channels] : image;
            Convolution down = Add($"level{number}_down", gain: 1, entering, width, kernel, stride: 2);
            Convolution up = Add($"level{number}_up", gain: isFirst ? 0 : 1, image, width, kernel, stride: 2);
            image = down.Output;
            levels.Add(
                new Level(down, AddBlock($"level{number}_falling", image), AddBlock($"level{number}_rising", image), up)
            );
        }

        places = new Layer(weights.Add(this, "places", gain: 0, levels[^1].Down.OutputWidth, 1));
        int others = size.Outputs - dimension;
        summary = others == 0 ? null : weights.AddLayer(this, "summary", gain: 0, size.Hidden[^1], others);
    }

    public override long Work => convolutions.Sum(convolution => convolution.Work);

    public override Expr Apply(Expr time, Expr input)
    {
        Expr context = Expr.Join([input.Slice(0, scalars), .. architecture.Waves(time)]);
        Expr Pass(Block block, Expr x)
        {
            Expr inner = architecture.Activate(Normalised(x)).Through(block.First);
            Expr biases = context.Through(block.Biases).Gather(block.ForEachPixel);
            return x + architecture.Activate(inner + biases).Through(block.Second);
        }

        Expr image = input.Slice(scalars, input.Width - scalars).Gather(byPixel);
        var skipped = new Stack<Expr>();
        foreach (Level level in levels)
        {
            image = image.Through(level.Down);
            image = Pass(level.Falling, level == levels[^1] ? image + ((Expr)1).Through(places) : image);
            skipped.Push(image);
        }

        Expr coarsest = skipped.Pop();
        foreach (Level level in Enumerable.Reverse(levels))
        {
            image = Pass(level.Rising, image).BackThrough(level.Up) + (skipped.TryPop(out Expr? skip) ? skip : 0);
        }

        IndexMap channels = levels[^1].Falling.ForEachPixel;
        return summary is null
            ? image
            : Expr.Join(image, (coarsest.ScatterAdd(channels) / channels.MostEntriesInSlot).Through(summary));
    }

    private Convolution Add(string name, double gain, long[] image, long channels, int kernel, int stride)
    {
        var kernels = weights.Add(this, name, gain, channels, image[2], kernel, kernel);
        convolutions.Add(new Convolution(kernels, (int)image[0], (int)image[1], stride));
        return convolutions[^1];
    }

    private Block AddBlock(string name, long[] image)
    {
        int channels = (int)image[2];
        return new Block(
            Add(name + "_first", gain: 1, image, channels, Kernel, stride: 1),
            weights.AddLayer(this, name + "_biases", gain: 1, scalars + (2 * architecture.TimeFrequencies), channels),
            IndexMap.Tile(channels, (int)(image[0] * image[1])),
            Add(name + "_second", BlockGain, image, channels, Kernel, stride: 1)
        );
    }

    private sealed record Block(Convolution First, Layer Biases, IndexMap ForEachPixel, Convolution Second);

    private sealed record Level(Convolution Down, Block Falling, Block Rising, Convolution Up);
}
