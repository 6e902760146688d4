using System.Diagnostics;
using System.Reflection;
using System.Reflection.Emit;
using MLBridge.Cli;
using MLBridge.Compute;
using MLBridge.Compute.Tensors;
using MLBridge.Platform;
using MLBridge.Tests.Cli;
using static TorchSharp.torch;

namespace MLBridge.Tests.Platform;

/// <summary>What can be checked of GPUs, Windows and other platforms without having them.</summary>
public class OtherSystemsTests
{
    private const int SharingViolation = unchecked((int)0x80070020);

    [Fact]
    public void NoGeneratorIsAskedForOnADevice()
    {
        // The device is the constructor's last argument, so the instruction before the call supplies it.
        const BindingFlags All =
            BindingFlags.Public
            | BindingFlags.NonPublic
            | BindingFlags.Instance
            | BindingFlags.Static
            | BindingFlags.DeclaredOnly;
        var devices = typeof(Bridge)
            .Assembly.GetTypes()
            .SelectMany(type => type.GetMembers(All).OfType<MethodBase>())
            .SelectMany(method =>
                InstructionsBeforeGenerators(method).Select(code => (method.DeclaringType, Code: code))
            )
            .ToList();

        Assert.NotEmpty(devices);
        Assert.All(devices, device => Assert.Equal(OpCodes.Ldnull.Value, device.Code));
    }

    [Fact]
    public void NoiseArrivesOnTheDevice()
    {
        using var scope = NewDisposeScope();
        var program = new PathProgram();
        program.Noise(3);
        using var noise = new DeviceNoise(float32, META, seed: 5, firstPath: 0, paths: 7, antithetic: true);

        Tensor drawn = noise.Next(program.Draws[0]);

        Assert.Equal(TorchSharp.DeviceType.META, drawn.device_type);
        Assert.Equal([7, 3], drawn.shape);
    }

    [Theory]
    [InlineData(true, SharingViolation, 3)]
    [InlineData(false, SharingViolation, 1)]
    [InlineData(true, 28, 1)]
    public void OnlyARenameThatAReaderBlocksIsTriedAgain(bool readersBlock, int code, int expectedAttempts)
    {
        int attempts = 0;
        void Move()
        {
            attempts++;
            if (attempts < 3)
            {
                throw new IOException("blocked", code);
            }
        }

        Exception? error = Record.Exception(() => FileMoves.Retry(Move, readersBlock));

        Assert.Equal((expectedAttempts, expectedAttempts == 3), (attempts, error is null));
    }

    [Fact]
    public void AnUnsupportedPlatformIsNamedByTheBuild()
    {
        using Process build = Shell.Start(
            Shell.Program[0],
            "msbuild",
            Repository.File("src/MLBridge.Cli"),
            "-t:RequireTorchPlatform",
            "-nodeReuse:false",
            "-p:NETCoreSdkPortableRuntimeIdentifier=linux-arm64"
        );

        Assert.Contains("MLBridge cannot run on linux-arm64", build.Finish().Out);
    }

    [Fact]
    public void ALibraryThatDoesNotLoadIsNoFaultOfTheUsersFiles()
    {
        var error = new InvalidOperationException(
            "no",
            new DllNotFoundException("Unable to load.\nlibomp: no such file")
        );

        Failure failure = Failure.Of(error);

        Assert.Equal(Failure.Failed, failure.ExitCode);
        Assert.Contains("(libomp: no such file). Your files are not at fault.", failure.Message);
    }

    private static IEnumerable<short> InstructionsBeforeGenerators(MethodBase method)
    {
        byte[] code = method.GetMethodBody()?.GetILAsByteArray() ?? [];
        for (int at = 1; at + sizeof(int) < code.Length; at++)
        {
            if (code[at] == OpCodes.Newobj.Value && IsOfGenerator(method.Module, BitConverter.ToInt32(code, at + 1)))
            {
                yield return code[at - 1];
            }
        }
    }

    private static bool IsOfGenerator(Module module, int token)
    {
        try
        {
            return module.ResolveMethod(token)?.DeclaringType == typeof(Generator);
        }
        catch (Exception error) when (error is ArgumentException or BadImageFormatException)
        {
            // The bytes were an operand, or the member is generic.
            return false;
        }
    }
}
