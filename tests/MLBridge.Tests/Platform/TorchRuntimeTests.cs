using System.Runtime.Intrinsics.X86;
using MLBridge.Platform;
using static TorchSharp.torch;

namespace MLBridge.Tests.Platform;

public sealed class TorchRuntimeTests
{
    [LinuxFact]
    public void LibtorchUsesItsFastKernelsUnlessTheUserChoseOthers()
    {
        Assert.NotNull(TorchRuntime.Kernels);
        bool isLeftToUs = Environment.GetEnvironmentVariable("ATEN_CPU_CAPABILITY") is null or "avx2";
        Assert.Equal(Avx2.IsSupported && isLeftToUs, TorchRuntime.Kernels == "avx2");
    }

    [LinuxFact]
    public void WeakeningAVersionChangesOneFlagAndNothingElse()
    {
        string[] copies = Directory.GetFiles(
            AppContext.BaseDirectory,
            "libLibTorchSharp.so",
            SearchOption.AllDirectories
        );
        byte[] original = File.ReadAllBytes(copies[0]);
        byte[] image = [.. original];
        Assert.False(ElfVersions.Weaken(image, "GLIBCXX_9.9.99"));
        Assert.Equal(original, image);
        Assert.True(ElfVersions.Weaken(image, "GLIBCXX_3.4.32"));
        Assert.Equal(((byte)0, (byte)2), Assert.Single(original.Zip(image), pair => pair.First != pair.Second));
    }

    [Fact]
    public void CudaIsUsedOrClearlyRefused()
    {
        static MLBridge.Compute.Backend Open() => new(new ComputeOptions { Device = ComputeDevice.Cuda });
        if (cuda.is_available())
        {
            Assert.Equal(TorchSharp.DeviceType.CUDA, Open().Place(ones(1)).device_type);
            return;
        }

        Assert.Contains("-p:TorchBackend=cuda", Assert.Throws<InputException>(Open).Message, StringComparison.Ordinal);
    }
}
