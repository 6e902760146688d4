using MLBridge.Controls;

namespace MLBridge.Solvers;

/// <summary>The rules for the options of a network that hold for every solver.</summary>
internal static class NetworkChoice
{
    /// <summary>The fastest of these waves turns twice over the horizon.</summary>
    private const int UsualTimeFrequencies = 8;

    /// <summary>Two levels see 28 by 28 pixels whole. Each doubling of the image takes one more.</summary>
    private const int SideOfTwoLevels = 32;
    private const int FirstChannels = 32;
    private const int MostChannels = 128;

    /// <summary>
    /// Whether a problem's shape calls for convolutions, as it does unless the options say otherwise. An energy
    /// knows the lattice already, and the networks toward it build on that.
    /// </summary>
    public static bool DefaultsToConvolutions(BridgeProblem problem, NetworkOptions network) =>
        problem is { Shape: not null, Final.Potential: null } && network is { Kind: null, IsOwn: false, Plain: false };

    /// <exception cref="InputException">The options contradict each other, or the problem.</exception>
    public static void Check(BridgeProblem problem, NetworkOptions network)
    {
        if (new object?[] { network.Module, network.CreateModule, network.File }.Count(own => own is not null) > 1)
        {
            throw new InputException(
                "give your own network in one way only: Module, CreateModule or File.",
                "training.network"
            );
        }

        if (network.IsOwn && (network with { Hidden = null, Average = null }).FirstSetting is { } key)
        {
            throw new InputException(
                $"'training.network.{key}' does not go with a network of your own. Remove one of them.",
                $"training.network.{key}"
            );
        }

        if (network.Kind == NetworkKind.Convolutional && problem.Shape is null)
        {
            throw new InputException(
                "a convolutional network needs the problem's 'shape', such as [28, 28]. Add it, "
                    + "or choose another kind.",
                "training.network.kind"
            );
        }
    }

    /// <summary>The options with the defaults of convolutions, where those are to be used.</summary>
    public static TrainingOptions WithConvolutions(BridgeProblem problem, Scope scope, TrainingOptions options)
    {
        NetworkOptions network = options.Network;
        bool isDefault = DefaultsToConvolutions(problem, network) && scope.TakesConvolutions;
        if (!isDefault && network.Kind != NetworkKind.Convolutional)
        {
            return options;
        }

        int side = Math.Max(problem.Shape![0], problem.Shape[1]);
        int levels = 2 + (int)Math.Max(0, Math.Ceiling(Math.Log2((double)side / SideOfTwoLevels)));
        int[] channels =
        [
            .. Enumerable.Range(0, levels).Select(level => Math.Min(FirstChannels << level, MostChannels)),
        ];
        return options with
        {
            Network = network with { Kind = NetworkKind.Convolutional, Hidden = network.Hidden ?? channels },
        };
    }

    /// <summary>Null for the plain one.</summary>
    public static Architecture? ArchitectureOf(BridgeProblem problem, NetworkOptions network)
    {
        NetworkKind kind = network.Kind ?? NetworkKind.Perceptron;
        int frequencies = network.TimeFrequencies ?? (kind == NetworkKind.Perceptron ? 0 : UsualTimeFrequencies);
        var architecture = new Architecture(kind, network.Activation ?? Activation.Silu, frequencies)
        {
            Image = kind == NetworkKind.Convolutional ? problem.Image : null,
        };
        return architecture == Architecture.Plain ? null : architecture;
    }
}
